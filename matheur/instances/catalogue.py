"""Public benchmark files by name, such as "cordeau/p01", and the best values published for them.

The files are listed in catalogue.csv, and the values in known_values.csv. A file is known by its
SHA-256 checksum, so a user's own copy has the published value too.
"""

import csv
import functools
import hashlib
import os
import tarfile
import urllib.parse
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from matheur.core.errors import InputError, unknown_name
from matheur.core.files import replacing

_HOST = "https://raw.githubusercontent.com"
# No catalogued file is larger, so a larger one is neither hashed nor unpacked.
_LARGEST_BYTES = 2**23


class Entry(NamedTuple):
    """A row of the catalogue.

    `problems` are separated by spaces. `file` is its place under MATHEUR_DATA or in the cache.
    `source` is its place on the host, in which a "!" enters an archive.
    """

    name: str
    problems: str
    file: str
    sha256: str
    source: str


@functools.cache
def _rows(file: str) -> list[list[str]]:
    """The rows of one of the package's tables, without its header."""
    text = Path(__file__).with_name(file).read_text(encoding="utf-8")
    return list(csv.reader(text.splitlines()))[1:]


def entries(problem: str) -> list[Entry]:
    """The catalogued files that the problem can read."""
    everything = (Entry(*row) for row in _rows("catalogue.csv"))
    return [entry for entry in everything if problem in entry.problems.split()]


def known_values(entry: Entry, problem: str) -> list[tuple[dict[str, str], float]]:
    """Each published value of a file, after the settings that it assumes.

    Where the fewest vehicles come first, those hold their number too, as BEST_KNOWN_COUNT.
    """
    values = []
    for name, its_problem, settings, value in _rows("known_values.csv"):
        if name == entry.name and its_problem == problem:
            assumed = dict(pair.split("=") for pair in settings.split())
            values.append((assumed, float(value)))
    return values


def located_source(problem: str, source: Any) -> tuple[Any, Entry | None]:
    """The path that a source stands for, and its entry if it is a catalogued file or a copy of one.

    A file that exists comes before a catalogue name.
    """
    if not isinstance(source, str | os.PathLike):
        return source, None
    own = entries(problem)
    path = Path(source)
    # Unlike Path.exists, this is False for a name that the system cannot even look up.
    if os.path.exists(path):  # noqa: PTH110
        digest = _digest(path) if own else None
        return source, next((entry for entry in own if entry.sha256 == digest), None)

    name = path.as_posix()
    for entry in own:
        if name in (entry.name, entry.file, entry.file.removeprefix("hub/")):
            return fetched(entry), entry
    family, slash, _ = name.partition("/")
    relatives = [entry.name for entry in own if entry.name.partition("/")[0] == family]
    if relatives and slash and not path.parent.is_dir():
        raise unknown_name("file or catalogue name", name, relatives)
    return source, None


def _digest(path: Path) -> str | None:
    """The file's checksum; None if it cannot be a catalogued file."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
            return None
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def fetched(entry: Entry) -> Path:
    """The path of a catalogued file, whose checksum is right.

    With MATHEUR_DATA it is in that folder, and the network is never touched. Otherwise it is in the
    cache, to which it is downloaded once.
    """
    if folder := os.environ.get("MATHEUR_DATA"):
        path = Path(folder) / entry.file
        if _digest(path) != entry.sha256:
            cause = "its checksum is wrong" if path.exists() else "no such file"
            raise InputError(f"{path}: {cause}; unset MATHEUR_DATA to download {entry.name}")
        return path
    cache = cache_folder()
    if _digest(cache / entry.file) != entry.sha256:
        _download(entry, cache)
    return cache / entry.file


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("MATHEUR_CACHE") or pooch.os_cache("matheur"))


def _download(entry: Entry, cache: Path) -> None:
    import pooch

    remote, _, member = entry.source.partition("!")
    host = os.environ.get("MATHEUR_MIRROR", _HOST).rstrip("/")
    url = f"{host}/{urllib.parse.quote(remote)}"
    target = cache / entry.file
    pooch.get_logger().setLevel("WARNING")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if not member:
            pooch.retrieve(url, entry.sha256, target.name, target.parent)
            return
        archive = Path(pooch.retrieve(url, None, path=cache / "archives"))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "hash" in str(error) else type(error).__name__
        raise InputError(
            f"cannot download {entry.name} from {url}: {cause}; offline, set MATHEUR_DATA"
        ) from None
    data = _member(archive, member)
    if hashlib.sha256(data).hexdigest() != entry.sha256:
        archive.unlink(missing_ok=True)
        raise InputError(f"cannot download {entry.name} from {url}: its checksum is wrong")
    with replacing(target) as scratch:
        scratch.write_bytes(data)


def _member(archive: Path, name: str) -> bytes:
    """One file of a zip or tar archive; empty if it is missing or the archive is damaged.

    Nothing is unpacked to disk, so the archive's own paths do not matter.
    """
    try:
        if zipfile.is_zipfile(archive):
            with zipfile.ZipFile(archive) as zipped, zipped.open(name) as file:
                return file.read(_LARGEST_BYTES)
        with tarfile.open(archive) as tar:
            for part in tar:
                if part.name.removeprefix("./") == name:
                    found = tar.extractfile(part)
                    return found.read(_LARGEST_BYTES) if found else b""
            return b""
    except (KeyError, OSError, EOFError, zipfile.BadZipFile, tarfile.TarError, zlib.error):
        return b""
