"""Reading an MPS or LP file into a matrix. HiGHS parses it, once we have refused what HiGHS would misread."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.instances.text import read_text
from matheur.mip.highs import new_highs
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

_MPS_UNSUPPORTED = ("SOS", "SETS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "INDICATORS")
_LP_UNSUPPORTED = re.compile(r"^\s*(sos)\s*$|(\^|->)", re.IGNORECASE)


def read_model(path: PathLike) -> ModelView:
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: a model file must end in .mps or .lp, with or without .gz")
    text = read_text(path)
    (_screen_mps if suffix == ".mps" else _screen_lp)(path, text.split("\n"))
    lp = _parsed(path, text, suffix)
    kinds, names = [int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, list(lp.col_names_)
    if max(kinds, default=0) > 1:
        raise InputError(f"{path}: {names[int(np.argmax(kinds))]} is semi-continuous; only linear models can be solved")
    if not kinds or len(set(names)) != lp.num_col_:
        raise InputError(f"{path}: {'two variables have the same name' if kinds else 'the model has no variables'}")
    entries = (np.array(lp.a_matrix_.value_), np.array(lp.a_matrix_.index_, dtype=np.int32), lp.a_matrix_.start_)
    matrix = Matrix(
        cost=np.array(lp.col_cost_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=np.array(kinds, dtype=bool),
        rows=sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        offset=lp.offset_,
        sense="min" if lp.sense_ == highspy.ObjSense.kMinimize else "max",
    )
    return ModelView(matrix, names, list(lp.row_names_) or [f"row {row}" for row in range(lp.num_row_)])


def _parsed(path: PathLike, text: str, suffix: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model{suffix}"), []
        copy.write_text(text + "\n", encoding="utf-8")
        highs = new_highs({"output_flag": True, "log_to_console": False})
        highs.cbLogging += lambda event: log.append(" ".join(event.message.replace(str(copy), "the file").split()))
        status = highs.readModel(str(copy))
    faults = [line.partition(": ")[2] for line in log if line.startswith("ERROR") or "is not defined" in line]
    if status == highspy.HighsStatus.kError or faults:
        raise InputError(
            f"{path}: not a valid {suffix[1:].upper()} model: {faults[0] if faults else 'it cannot be parsed'}"
        )
    return highs.getLp()


def _screen_mps(path: PathLike, lines: list[str]) -> None:
    section = ""
    for number, line in enumerate(lines, start=1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if not line[0].isspace() and (len(words) <= 2 or words[0].upper() == "NAME"):
            section = words[0].upper()
            if section in _MPS_UNSUPPORTED:
                raise InputError(f"{path}, line {number}: a {section} section; only linear models can be solved")
            if section == "ENDATA":
                return
        elif "'SOSORG'" in words:
            raise InputError(f"{path}, line {number}: an SOS set; only linear models can be solved")
        elif wrong := [word for word in _mps_numbers(section, words) if not _is_number(word)]:
            raise InputError(f'{path}, line {number}: "{wrong[0][:40]}" is not a number')
    raise InputError(f"{path}: there is no ENDATA line; the file is cut short, or is not in MPS format")


def _mps_numbers(section: str, words: list[str]) -> list[str]:
    """The words of a line that must be numbers. HiGHS reads anything else there as 0."""
    if section in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in words:
        return words[2::2] if len(words) == 5 else words[-1:]
    return words[-1:] if section == "BOUNDS" and words[0].upper() in ("UP", "LO", "FX", "LI", "UI") else []


def _is_number(word: str) -> bool:
    try:
        return not math.isnan(float(word.lower().replace("d", "e")))
    except ValueError:
        return False


def _screen_lp(path: PathLike, lines: list[str]) -> None:
    bare = [line.partition("\\")[0].strip() for line in lines]
    for number, line in enumerate(bare, start=1):
        if found := _LP_UNSUPPORTED.search(line) or re.search(r"(\[[^\]]*\*)", line):
            part = "an SOS section" if found[0].lower() == "sos" else f'a non-linear part in "{line[:40]}"'
            raise InputError(f"{path}, line {number}: {part}; only linear models can be solved")
    if not any(line.lower().split()[-1:] == ["end"] for line in bare):
        raise InputError(f'{path}: there is no "end" line; the file is cut short, or is not in LP format')
