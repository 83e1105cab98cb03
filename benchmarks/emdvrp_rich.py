"""The tables of docs/benchmarks.md on windows, fleets and depots, and on the routing bound.

python benchmarks/emdvrp_rich.py [TABLE...]
"""

import csv
import re
import statistics
from collections.abc import Iterator
from typing import Any

from common import Known, data_folder, known_values, main, print_table
from emdvrp import start_pyvrp

import matheur as mh

_SEEDS = (0, 1, 2)
# Published values are cut to two decimals.
_PUBLISHED_PRECISION = 0.011
_FAMILIES = {
    "Solomon": "solomon/",
    "Homberger": "homberger/",
    "Cordeau with windows": "mdvrptw/",
    "mixed fleets": "hfvrp/",
}
_LOCATION_ROUTING = ("prodhon/", "barreto/", "tuzun/")


def _published(*prefixes: str, settings: str | None = None) -> list[Known]:
    """Rows of routing.csv; without `settings`, those whose objective is the cost alone."""
    with (data_folder() / "routing.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(prefixes)]
    return [
        Known("emdvrp", row["file"], row["settings"], float(row["value"]), row["status"])
        for row in rows
        if row["settings"] in ([settings] if settings else ["", "convention=dimacs"])
    ]


def _percent(gaps: list[float]) -> str:
    return f"{statistics.mean(gaps):.2%}"


def _side_by_side(instance: Any, seconds: float, seed: int) -> tuple[float, float | None]:
    """Our cost, and that of PyVRP's plan if our checker takes it."""
    peer = start_pyvrp(instance, seconds, seed)
    ours = mh.solve(instance, "heuristic", time_limit=seconds, threads=1, seed=seed).objective
    plan = peer.result()
    verdict = plan and mh.check(instance, plan)
    return ours, verdict.objective if verdict else None


def _against_pyvrp(seconds: float) -> None:
    def rows() -> Iterator[list[object]]:
        for title, prefix in _FAMILIES.items():
            gaps = []
            for known in _published(prefix):
                pairs = [_side_by_side(known.read(), seconds, seed) for seed in _SEEDS]
                gaps += [[cost / known.value - 1 for cost in pair] for pair in pairs if pair[1]]
            ours, theirs = map(list, zip(*gaps, strict=True))
            ahead = sum(one < other - 1e-6 for one, other in gaps)
            behind = sum(one > other + 1e-6 for one, other in gaps)
            yield [title, len(gaps), _percent(ours), _percent(theirs), ahead, behind]

    print_table(["set", "runs", "`heuristic`", "PyVRP", "ahead", "behind"], rows())


def pyvrp_10() -> None:
    _against_pyvrp(10)


def pyvrp_60() -> None:
    _against_pyvrp(60)


def held_out() -> None:
    """Generated instances that no tuning saw, 10 s side by side: our cost over PyVRP's."""

    def rows() -> Iterator[list[object]]:
        kinds = {"windows": {"windows": 1}, "three types": {"types": 3}}
        kinds["both"] = kinds["windows"] | kinds["three types"]
        for title, settings in kinds.items():
            instances = [
                mh.generate("emdvrp", n=n, stations=0, seed=1000 + n, **settings)
                for n in (100, 200, 400, 800)
            ]
            pairs = [_side_by_side(instance, 10, 0) for instance in instances]
            yield [
                title,
                *(f"{ours / theirs - 1:+.2%}" if theirs else "-" for ours, theirs in pairs),
            ]

    print_table(["generated with", "100", "200", "400", "800 customers"], rows())


def _reaches(result: mh.Result, known: Known) -> bool:
    """A result has a best known value only at the published number of vehicles."""
    return result.best_known is not None and result.objective < known.value + _PUBLISHED_PRECISION


def schneider_small() -> None:
    def rows() -> Iterator[list[object]]:
        for recharge in ("full", "partial"):
            files = _published("evrptw/", settings=f"recharge={recharge}")
            for size in (5, 10, 15):
                own = [known for known in files if known.file.endswith(f"C{size}.txt")]
                results = [mh.solve(known.read(), time_limit=60, threads=1) for known in own]
                found = sum(map(_reaches, results, own))
                times = [result.runtime for result in results if result.status == "optimal"]
                yield [recharge, size, f"{found} of {len(own)}", len(times), f"{max(times):.1f} s"]

    print_table(["recharge", "customers", "optimum found", "proven", "slowest proof"], rows())


def schneider_large() -> None:
    def rows() -> Iterator[list[object]]:
        for recharge in ("full", "partial"):
            files = _published("evrptw/", settings=f"recharge={recharge}")
            instances = [known.read() for known in files if known.file.endswith("_21.txt")]
            results = [mh.solve(one, "heuristic", time_limit=60, threads=1) for one in instances]
            extra = [result.first.value - result.settings["best_known_count"] for result in results]
            gaps = [one.objective / one.best_known - 1 for one in results if one.best_known]
            fleets = f"{sum(count <= 0 for count in extra)} of {len(results)}"
            yield [recharge, fleets, _percent(gaps), f"{max(gaps):.2%}"]

    print_table(["recharge", "best known fleet, or less", "mean gap in distance", "worst"], rows())


def location_routing() -> None:
    def rows() -> Iterator[list[object]]:
        for prefix in _LOCATION_ROUTING:
            gaps = []
            for known in _published(prefix):
                result = mh.solve(known.read(), "heuristic", time_limit=30, threads=1)
                gaps.append(result.objective / known.value - 1)
            yield [prefix[:-1].title(), len(gaps), _percent(gaps), f"{max(gaps):.2%}"]

    print_table(["set", "files", "mean gap", "worst"], rows())


def _certified(sets: dict[str, list[Known]]) -> None:
    def rows() -> Iterator[list[object]]:
        for title, files in sets.items():
            results = [mh.solve(known.read(), time_limit=60, threads=1) for known in files]
            gaps = [result.gap for result in results]
            worst = f"{max(gaps):.2%} ({files[gaps.index(max(gaps))].path.stem})"
            proven = sum(result.status == "optimal" for result in results)
            yield [title, len(files), proven, _percent(gaps), worst]

    print_table(["set", "files", "proven", "mean certified gap", "worst"], rows())


def _of_size(files: list[Known], least: int, most: int) -> list[Known]:
    return [known for known in files if least <= len(known.read().customers) <= most]


def _plain(pattern: str) -> list[Known]:
    files = known_values("emdvrp")
    return [known for known in files if re.match(pattern, known.file) and known.status != "peer"]


def bound_small() -> None:
    _certified(
        {
            "Solomon, 100 customers": _published("solomon/"),
            "Cordeau, up to 100": _of_size(_plain("mdvrp/"), 1, 100),
            "location-routing, up to 100": _of_size(_published(*_LOCATION_ROUTING), 1, 100),
        }
    )


def bound_large() -> None:
    others = _plain("cvrp/X") + _published("homberger/")
    _certified(
        {
            "Cordeau, 101 to 400": _of_size(_plain("mdvrp/"), 101, 400),
            "CVRPLIB X and Homberger, 101 to 400": _of_size(others, 101, 400),
            "the same, 401 to 1,000": _of_size(others, 401, 1000),
        }
    )


if __name__ == "__main__":
    main(
        pyvrp_10,
        pyvrp_60,
        held_out,
        schneider_small,
        schneider_large,
        location_routing,
        bound_small,
        bound_large,
    )
