"""The user's code in a campaign: own methods, and the files that register problems.

It travels to the workers as text. A store keeps only each file's name and a hash, so nothing in a
store is ever run.
"""

import hashlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matheur.core.errors import InputError
from matheur.core.files import write_text
from matheur.core.user_code import Source, loaded, source_at, source_of
from matheur.harness.method_choice import Chosen
from matheur.instances.catalogue import cache_folder
from matheur.problems.problem import Method

# The keys under which a job's options name its code. With a space, they are no method's settings.
OWN_CODE = "own code"
PLUGIN_CODE = "plugin code"
# The settings that were given with the method, and so belong to its name.
IN_TITLE = "in title"


def source_of_method(chosen: Chosen) -> Source:
    """The file in which a worker finds the user's function under its name."""
    own = chosen.own
    function = inspect.unwrap(own.function if isinstance(own, Method) else own)
    module = sys.modules.get(getattr(function, "__module__", ""))
    namespace = chosen.namespace or ({} if module is None else vars(module))
    source = source_of(namespace)
    if source is None or namespace.get(chosen.name) is not own:
        raise InputError(
            f"a campaign's workers cannot find the method {chosen.name}; define it at the top "
            f'level of a file, and give it as "that_file.py:{chosen.name}"'
        )
    return source


def own_function(name: str, options: Mapping[str, Any], sources: Sequence[Source]) -> Any:
    """In a worker: the user's function that a job names."""
    stamps = [source.stamp for source in sources]
    return getattr(loaded(_present(sources)[stamps.index(options[OWN_CODE])]), name)


def load_plugins(options: Mapping[str, Any], sources: Sequence[Source]) -> None:
    """In a worker: run the plugins that a job names, in their order."""
    by_stamp = dict(zip((source.stamp for source in sources), _present(sources), strict=True))
    for stamp in options.get(PLUGIN_CODE, ()):
        loaded(by_stamp[stamp])


def _present(sources: Sequence[Source]) -> list[Source]:
    """The sources as files on this machine: in their own places, or else together in the cache."""
    stamps = "".join(source.stamp for source in sources)
    folder = cache_folder() / "code" / hashlib.sha256(stamps.encode()).hexdigest()[:16]
    present = []
    for source in sources:
        if not (source.module or _is_in_place(source)):
            folder.mkdir(parents=True, exist_ok=True)
            source = source._replace(path=str(folder.resolve() / Path(source.path).name))
            if not _is_in_place(source):
                write_text(source.path, source.text)
        present.append(source)
    return present


def _is_in_place(source: Source) -> bool:
    try:
        return source_at(source.path) == source
    except InputError:
        return False
