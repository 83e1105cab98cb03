"""The outcome of one run, and its JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from matheur.core.arguments import DICT, NUMBER, TEXT, list_of, of_type, optional, require_fields
from matheur.core.errors import InputError
from matheur.core.files import PathLike, write_text
from matheur.core.gap import OPTIMAL_GAP, Sense, relative_gap
from matheur.core.incumbent_store import TracePoint, withdrawal_note, without_bounds
from matheur.core.jsonable import jsonable, to_json
from matheur.core.table import (
    Column,
    Table,
    Tabular,
    format_count,
    format_gap,
    format_number,
    format_seconds,
)
from matheur.core.verdict import Count

RESULT_FORMAT = 1
# In `statistics`, the name of the count by which solutions are ranked first.
FIRST = "ranked_first"
# The keys of the JSON form, in their order.
_STORED = (
    "problem",
    "instance",
    "method",
    "sense",
    "seed",
    "status",
    "stopped_by",
    "objective",
    "bound",
    "gap",
    "runtime",
    "compile_time",
    "solution",
    "trace",
    "settings",
    "versions",
    "notes",
    "statistics",
    "best_known",
)
_COLUMNS = (
    Column("problem"),
    Column("instance"),
    Column("method"),
    Column("status"),
    Column("objective", format_number),
    Column("bound", format_number),
    Column("gap", format_gap),
    Column("time", format_seconds),
)


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """A checked solution, a valid bound, and how they came about. Either may be None.

    `instance` is the instance's name. `data` is the instance itself, which is not stored.
    """

    problem: str
    instance: str
    method: str
    sense: Sense
    seed: int
    status: str
    stopped_by: str
    objective: float | None
    bound: float | None
    runtime: float
    compile_time: float
    solution: Any
    trace: list[TracePoint]
    settings: dict[str, Any]
    versions: dict[str, str]
    notes: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    best_known: float | None = None
    data: Any = None

    def __post_init__(self) -> None:
        require_fields(
            self,
            problem=TEXT,
            instance=TEXT,
            method=TEXT,
            sense=TEXT,
            status=TEXT,
            stopped_by=TEXT,
            seed=NUMBER,
            runtime=NUMBER,
            compile_time=NUMBER,
            objective=optional(NUMBER),
            bound=optional(NUMBER),
            best_known=optional(NUMBER),
            settings=DICT,
            versions=DICT,
            statistics=DICT,
            trace=list_of(of_type(tuple, "(time, objective, bound)")),
            notes=of_type(list | tuple, "a list"),
        )

    @property
    def gap(self) -> float | None:
        """|objective − bound| / |objective|."""
        return relative_gap(self.objective, self.bound)

    @property
    def first(self) -> Count | None:
        """The count by which solutions are ranked before their objective, if there is one."""
        name = self.statistics.get(FIRST)
        if isinstance(name, str) and isinstance(self.statistics.get(name), int):
            return Count(name, self.statistics[name])
        return None

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return {"format": RESULT_FORMAT} | {key: jsonable(getattr(self, key)) for key in _STORED}

    def save(self, path: PathLike) -> None:
        """Write the JSON form, which `read_result` reads."""
        write_text(path, to_json(self.to_dict()))

    def table(self) -> Table:
        columns = list(_COLUMNS)
        row: list[Any] = [self.problem, self.instance or None, self.method, self.status]
        row += [self.objective, self.bound, self.gap, self.runtime]
        if self.best_known is not None:
            columns.append(Column("best known", format_number))
            row.append(self.best_known)
        return with_counts(Table(columns, [row], self.notes), [self])


def with_counts(table: Table, results: Sequence[Result | None]) -> Table:
    """A table with a row for each result, and any counts `first` before its objectives."""
    counts = [result.first if result else None for result in results]
    name = next((count.name for count in counts if count), None)
    if name is None:
        return table
    place = [column.title for column in table.columns].index("objective")
    columns = [*table.columns[:place], Column(name, format_count), *table.columns[place:]]
    rows = [
        [*row[:place], count.value if count else None, *row[place:]]
        for row, count in zip(table.rows, counts, strict=True)
    ]
    return Table(columns, rows, table.notes)


def status_of(objective: float | None, bound: float | None) -> str:
    """The status of a run that has proven neither infeasibility nor unboundedness."""
    if objective is None:
        return "unknown"
    gap = relative_gap(objective, bound)
    return "optimal" if gap is not None and gap <= OPTIMAL_GAP else "feasible"


def withdrawn(result: Result, disproof: str) -> Result:
    """The result without its bound or proof, which a checked solution has shown to be false."""
    return replace(
        result,
        status=status_of(result.objective, None),
        stopped_by="finished" if result.stopped_by in ("gap", "proof") else result.stopped_by,
        bound=None,
        trace=without_bounds(result.trace),
        notes=[*result.notes, withdrawal_note(disproof)],
    )


def result_from_dict(document: Mapping[str, Any]) -> Result:
    """The result with this JSON form. Its solution stays JSON."""
    # The gap is stored for other readers, and is no field.
    fields = {key: document[key] for key in _STORED if key != "gap" and key in document}
    try:
        fields["trace"] = [TracePoint(*point) for point in document["trace"]]
        return Result(**fields)
    except (KeyError, TypeError):
        missing = [key for key in _STORED if key not in document]
        if missing:
            cause = f'it has no "{missing[0]}"'
        else:
            cause = "its trace is not a list of [time, objective, bound]"
        raise InputError(f"not a matheur result: {cause}") from None
