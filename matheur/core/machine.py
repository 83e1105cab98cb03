"""What a result records of the computer that it ran on."""

import contextlib
import os
import platform
import re
from pathlib import Path

# The key of the description among a result's versions.
MACHINE = "machine"


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def described_machine() -> str:
    """Its processor, cores and system. Never its name."""
    cores = os.cpu_count() or 1
    return f"{_processor()}, {cores} core{'s' if cores > 1 else ''}, {platform.system()}"


def _processor() -> str:
    # On Linux, `platform.processor` gives only the architecture.
    with contextlib.suppress(OSError):
        listing = Path("/proc/cpuinfo").read_text(errors="replace")
        if match := re.search(r"^model name\s*:(.+)", listing, re.MULTILINE):
            return " ".join(match[1].split())
    return platform.processor() or platform.machine()
