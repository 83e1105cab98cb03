"""Writing a matrix as an MPS or LP file."""

import re
from collections.abc import Iterable
from pathlib import Path

from matheur.core.errors import InputError
from matheur.core.files import PathLike, replacing, require_writable
from matheur.mip.highs import ensure, model_arrays, new_highs
from matheur.mip.matrix import Matrix


def require_model_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: a model file must end in .mps or .lp")
    require_writable(path)


def write_model(matrix: Matrix, column_names: Iterable[str], row_names: Iterable[str], path: PathLike) -> None:
    require_model_path(path)
    highs = new_highs()
    ensure(highs.passModel(*model_arrays(matrix)), "load the model; it may hold coefficients above 1e15")
    for column, name in enumerate(_plain_names(column_names)):
        ensure(highs.passColName(column, name), f"name a column {name}")
    for row, name in enumerate(_plain_names(row_names)):
        ensure(highs.passRowName(row, name), f"name a row {name}")
    with replacing(path) as scratch:
        ensure(highs.writeModel(str(scratch)), f"write {path}")


def _plain_names(names: Iterable[str]) -> list[str]:
    """Distinct names that no reader takes for a number, an operator or a new section."""
    plain: dict[str, None] = {}
    for position, name in enumerate(names):
        word = re.sub(r"[^A-Za-z0-9_()]", "_", name.replace("[", "(").replace("]", ")"))[:200]
        word = f"_{word}" if re.match(r"[^A-Za-z]|[eE][\deE]|inf|nan|[a-z]*$", word, re.IGNORECASE) else word
        while word in plain:
            word = f"{word}_{position}"
        plain[word] = None
    return list(plain)
