"""Starting a module of this package in a process of its own."""

import os
import subprocess
import sys

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_child(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Run a module with pipes for its input and output, and with the parent's import path.

    It is a fresh interpreter and no `multiprocessing` child, so that notebooks and scripts without
    a main guard can start it.
    """
    import_path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": import_path},
        # Ctrl-C must reach only the parent, which may still want the child's last answer. In a
        # group of its own, a paused process also gets the hang-up signal if the parent is killed.
        process_group=0 if os.name == "posix" else None,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
