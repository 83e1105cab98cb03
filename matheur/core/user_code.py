"""Python files that the user has asked us to run: plugins, and the files of their own methods.

A `Source` holds a file's text, so that it can travel to a worker that does not have the file.
"""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from matheur.core.errors import InputError
from matheur.core.files import PathLike

_DIGEST_LENGTH = 8
# Each file that has been run here, by its path: its text at that time, and its module.
_loaded: dict[str, tuple[str, ModuleType]] = {}
_being_loaded: ContextVar[str | None] = ContextVar("being_loaded", default=None)


class Source(NamedTuple):
    """A file by its absolute path. One inside a package is imported as `module` instead."""

    path: str
    text: str
    module: str = ""

    @property
    def stamp(self) -> str:
        """The file's name, and a hash that tells its versions apart."""
        digest = hashlib.sha256(self.text.encode()).hexdigest()
        return f"{Path(self.path).name}@{digest[:_DIGEST_LENGTH]}"


def source_at(path: PathLike, module: str = "") -> Source:
    if Path(path).suffix != ".py":
        raise InputError(f"{path}: the name of a Python file must end in .py")
    try:
        text = importlib.util.decode_source(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    except (ValueError, SyntaxError) as error:
        raise InputError(f"{path}: not a Python file: {error}") from None
    return Source(str(Path(path).resolve()), text, module)


def source_of(namespace: Mapping[str, Any]) -> Source | None:
    """The source of the module with these globals; None for a notebook or a prompt."""
    file = namespace.get("__file__")
    if not (isinstance(file, str) and file.endswith(".py") and Path(file).is_file()):
        return None
    spec = namespace.get("__spec__")
    return source_at(file, spec.name if spec is not None and spec.parent else "")


def loaded(source: Source) -> ModuleType:
    """The file's module. It is run once, and again only if its text has changed."""
    if source.module:
        return importlib.import_module(source.module)
    if source.path in _loaded:
        text, module = _loaded[source.path]
        if text == source.text:
            return module
    elif (imported := _imported_from(source.path)) is not None:
        _loaded[source.path] = (source.text, imported)
        return imported
    module = _run(source)
    _loaded[source.path] = (source.text, module)
    return module


def refuse_while_loading(function: str) -> None:
    """A script that starts a campaign is loaded by each worker, which must not start it again."""
    if (path := _being_loaded.get()) is not None:
        raise InputError(
            f"{Path(path).name} calls {function} as it is loaded; "
            'put that call under `if __name__ == "__main__":`'
        )


def _imported_from(path: str) -> ModuleType | None:
    """Running a file twice would make two classes of each, and instances know only one."""
    module = sys.modules.get(Path(path).stem)
    file = getattr(module, "__file__", None)
    return module if file and str(Path(file).resolve()) == path else None


def _run(source: Source) -> ModuleType:
    path = Path(source.path)
    # As for a script, the files beside it can be imported.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = importlib.util.spec_from_file_location(_module_name(source), path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    token = _being_loaded.set(source.path)
    try:
        exec(compile(source.text, source.path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        del sys.modules[spec.name]
        raise InputError(_described(error, source.path)) from None
    finally:
        _being_loaded.reset(token)
    return module


def _module_name(source: Source) -> str:
    """The file's own, unless that would hide another module, as `random.py` would."""
    stem = Path(source.path).stem
    try:
        spec = importlib.util.find_spec(stem) if stem.isidentifier() else None
    except ValueError:
        spec = None
    if spec is not None and spec.origin and str(Path(spec.origin).resolve()) == source.path:
        return stem
    return f"matheur_user_{hashlib.sha256(source.path.encode()).hexdigest()[:_DIGEST_LENGTH]}"


def _described(error: BaseException, path: str) -> str:
    lines = [
        one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == path
    ]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename == path:
        lines.append(error.lineno)
        cause = error.msg
    place = f"{path}, line {lines[-1]}" if lines else path
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{place}: {kind}{cause}"
