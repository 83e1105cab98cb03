"""`compare`: several methods on the same instances, measured against the best bound of any."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from matheur.core.errors import InputError
from matheur.core.execution import Limits
from matheur.core.gap import relative_gap
from matheur.core.progress import Progress
from matheur.core.result import Result, with_counts
from matheur.core.settings import convert, integer
from matheur.core.table import (
    Column,
    Table,
    Tabular,
    format_count,
    format_gap,
    format_number,
    format_seconds,
)
from matheur.harness.cross_check import (
    best_bound,
    best_objective,
    leading,
    without_disproved_claims,
)
from matheur.harness.method_choice import chosen_methods, shares_of
from matheur.harness.read import read
from matheur.harness.solve import solve
from matheur.instances.values import integer_list
from matheur.mip.adapters import is_model
from matheur.problems.registry import OWN_MODEL, problem_of

# Readers of JSON hold larger integers only as rounded floats.
_MAX_SEED = 2**53
_COLUMNS = (
    Column("instance"),
    Column("method"),
    Column("seed", format_count),
    Column("status"),
    Column("objective", format_number),
    Column("bound", format_number),
    Column("gap to best bound", format_gap),
    Column("gap to best found", format_gap),
    Column("time", format_seconds),
)


class Comparison(Tabular):
    """The results of `compare`. Iterate over it, or index it by position or by method.

    `best_bounds` has, for each of `results`, the best bound of any method on its instance. A result
    with more vehicles than another, where those rank first, has no bound and no gap.
    """

    def __init__(self, by_instance: Sequence[Sequence[Result]]) -> None:
        self.results: list[Result] = []
        self.best_bounds: list[float | None] = []
        self._gaps_to_found: list[float | None] = []
        for given in by_instance:
            results = without_disproved_claims(given)
            self.results += results
            bound, best, leaders = best_bound(results), best_objective(results), leading(results)
            for result in results:
                self.best_bounds.append(bound if result in leaders else None)
                gap = relative_gap(result.objective, best)
                self._gaps_to_found.append(gap if result in leaders else None)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, key: int | str) -> Result:
        """By position; or by method, on the first instance that has it."""
        if isinstance(key, int):
            return self.results[key]
        return {result.method: result for result in reversed(self.results)}[key]

    @property
    def gaps(self) -> list[float | None]:
        """Each result's gap to the best bound on its instance."""
        pairs = zip(self.results, self.best_bounds, strict=True)
        return [relative_gap(result.objective, bound) for result, bound in pairs]

    def to_dicts(self) -> list[dict[str, Any]]:
        rows = zip(self.results, self.best_bounds, self.gaps, strict=True)
        return [
            result.to_dict() | {"best_bound": bound, "gap_to_best_bound": gap}
            for result, bound, gap in rows
        ]

    def table(self) -> Table:
        """With the seeds if they differ, and the gap to the best found if a bound is lacking."""
        has_seeds = len({result.seed for result in self.results}) > 1
        lacks_bound = any(
            gap is None and found is not None
            for gap, found in zip(self.gaps, self._gaps_to_found, strict=True)
        )
        rows = [
            [r.instance or None, r.method, r.seed, r.status, r.objective, r.bound, *gaps, r.runtime]
            for r, *gaps in zip(self.results, self.gaps, self._gaps_to_found, strict=True)
        ]
        notes = [f"{result.method}: {note}" for result in self.results for note in result.notes]
        notes += [
            f"best known on {result.instance}: {format_number(result.best_known)}"
            for result in self.results
            if result.best_known is not None
        ]
        is_hidden = {"seed": not has_seeds, "gap to best found": not lacks_bound}
        table = Table(_COLUMNS, rows, list(dict.fromkeys(notes)))
        table = table.keeping([not is_hidden.get(column.title) for column in _COLUMNS])
        return with_counts(table, self.results)


def compare(
    instances: Any,
    methods: Any = None,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    seed: int = 0,
    seeds: Sequence[int] | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Comparison:
    """Run each method (all, by default) in turn, on an instance or a list of them.

    Instances and methods are as for `solve`. Each run has the full time limit, and is made once for
    each of `seeds`. A setting goes to the methods that know it. Every run on a model starts from
    the values that it holds now, and it keeps those. Ctrl-C ends the comparison with the results
    so far.
    """
    limits = Limits.of(time_limit, iterations, gap, threads, seed)
    if seeds is not None and limits.seed:
        raise InputError("give seed or seeds, not both")
    all_seeds = [limits.seed] if seeds is None else checked_seeds(seeds)
    given = instances if type(instances) in (list, tuple) else [instances]
    listed = [read(OWN_MODEL, one) if is_model(one) else one for one in given]
    plans = []
    for instance in listed:
        chosen = chosen_methods(problem_of(instance), methods)
        plans.append(list(zip(chosen, shares_of(chosen, settings), strict=True)))
    options: dict[str, Any] = {
        "time_limit": time_limit,
        "iterations": iterations,
        "gap": gap,
        "threads": threads,
        "progress": progress,
    }
    by_instance: list[list[Result]] = []
    for instance, plan in zip(listed, plans, strict=True):
        results: list[Result] = []
        by_instance.append(results)
        for (method, share), own_seed in itertools.product(plan, all_seeds):
            results.append(solve(instance, method, seed=own_seed, **options, **share))
            if results[-1].stopped_by == "interrupt":
                return Comparison(by_instance)
    return Comparison(by_instance)


def checked_seeds(values: Any) -> list[int]:
    given = integer_list("seeds", values)
    if len(given) == 0:
        raise InputError("seeds must not be empty")
    return list(dict.fromkeys(convert("a seed", integer(0, _MAX_SEED), seed) for seed in given))
