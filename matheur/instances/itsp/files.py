"""TSPLIB files, tables of nodes and of visits, and random instances."""

from typing import Any

import numpy as np

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.settings import integer
from matheur.core.table import Column, Table, format_number
from matheur.instances.geometry import euclidean
from matheur.instances.itsp.workpiece import IntermittentTSP, ToolPath
from matheur.instances.places import MAX_NODES, PLACE_TITLES, table_places
from matheur.instances.reading import Fields, Reader, Settings, build
from matheur.instances.tables import UserTable
from matheur.instances.tsplib import KeywordFile, has_sections

_TITLES = {
    "name": ("name", "node", "id"),
    **PLACE_TITLES,
    "processing": ("processing", "processingtime", "work", "time", "duration"),
}


def _from_table(table: UserTable, settings: Settings) -> Fields:
    travel, coords = table_places(table)
    if "processing" not in table.columns and "processing" not in settings:
        raise InputError('there is no "processing" column; set processing=0 for a plain tour')
    processing = table.numbers("processing", 0) if "processing" in table.columns else None
    return {"travel": travel, "coords": coords, "processing": processing, "names": table.names()}


def _from_tsplib(path: PathLike, text: str, settings: Settings) -> Fields:
    if not has_sections(text):
        raise InputError("expected JSON, a TSPLIB file, or a header row with x, y and processing")
    file = KeywordFile(path, text)
    file.require_type("TSP", "ATSP")
    file.refuse_others(())
    coords, travel = file.geometry(file.required("DIMENSION", integer(1, MAX_NODES)), settings.get("rounding", "file"))
    return {"travel": travel, "coords": coords}


read_piece = Reader("itsp", IntermittentTSP, _TITLES, _from_table, _from_tsplib)


def tour_order(piece: IntermittentTSP, path: PathLike, text: str) -> Any:
    """The nodes of a TSPLIB tour."""
    file = KeywordFile(path, text)
    file.require_type("TOUR")
    return file.nodes("TOUR_SECTION", piece.n)


def random_piece(settings: Settings, seed: int) -> IntermittentTSP:
    rng, n = np.random.default_rng(seed), settings["n"]
    coords = rng.uniform(0, 100, (n, 2))
    mean_travel = euclidean(coords).sum() / (n * (n - 1)) if n > 1 else 50.0
    limit = settings["ratio"] * mean_travel
    long = rng.permutation(n) < np.floor(settings["share"] * n + 0.5)
    processing = limit * np.where(long, rng.uniform(1, 3, n), rng.uniform(0.05, 1, n))
    return build(IntermittentTSP, {"coords": coords, "processing": processing, "max_temperature": limit}, settings)


def visit_table(piece: IntermittentTSP, path: ToolPath) -> Table:
    rows = [[piece.node_name(visit.node), visit.start, visit.duration] for visit in path.visits]
    return Table([Column("node"), Column("start", format_number), Column("duration", format_number)], rows)
