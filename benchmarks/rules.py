"""Ready problems under rules that cut off their free optimum: python benchmarks/rules.py [TABLE...]

Each run has 30 s and one thread. `auto` and HiGHS alone on the same model run side by side.
"""

import itertools
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from common import main, print_table

import matheur as mh

SECONDS = 30
_FREE_ITERATIONS = 200
_HEADER = ("instance", "rules", "without them", "`auto`", "certified gap", "`mip`")

# Each takes an instance, its best solution without rules, and the decisions.
Rules = Callable[[Any, Any, Any], Iterator[Any]]


def other_hubs(network: Any, free: Any, d: Any) -> Iterator[Any]:
    """two hubs exclude each other, a third is barred, and a node must change hub"""
    first, second, third, fourth = free.hubs[:4]
    yield d.open[first] + d.open[second] <= 1
    yield d.open[third] == 0
    spoke = next(i for i, hub in enumerate(free.allocation) if hub == fourth != i)
    yield d.assign[spoke, fourth] == 0


def even_hubs(network: Any, free: Any, d: Any) -> Iterator[Any]:
    """no hub has more than 15% over the mean number of nodes"""
    for hub in range(network.n):
        yield sum(d.assign[:, hub]) <= int(1.15 * network.n / network.p)


def other_routes(fleet: Any, free: Any, d: Any) -> Iterator[Any]:
    """five legs are barred, two are imposed, and two customers change depot"""
    customers = set(fleet.customer_nodes.tolist())
    routes = [(route[0], [node for node in route if node in customers]) for route in free.routes]
    long_routes = [nodes for _, nodes in routes if len(nodes) > 3]
    for nodes in long_routes[:5]:
        yield d.follows[nodes[1], nodes[2]] + d.follows[nodes[2], nodes[1]] == 0
    for nodes in long_routes[:2]:
        yield d.follows[nodes[-1], nodes[0]] == 1
    for depot, nodes in routes[-2:]:
        yield d.served[nodes[0], depot] == 0


def even_depots(fleet: Any, free: Any, d: Any) -> Iterator[Any]:
    """the busiest depot serves five customers fewer"""
    customers = set(fleet.customer_nodes.tolist())
    served = Counter(route[0] for route in free.routes for node in route if node in customers)
    depot, count = served.most_common(1)[0]
    yield sum(d.served[:, depot]) <= count - 5


def other_order(shop: Any, free: Any, d: Any) -> Iterator[Any]:
    """five release dates, five deadlines, and a chain of five jobs in reverse"""
    order = sorted(range(shop.n), key=lambda job: free.starts[job][0])
    end = free.starts[order[-1]][1]
    for job in order[:5]:
        yield d.start[job, 0] >= round(end / 2)
    for job in order[-5:]:
        yield d.start[job, 1] <= round(end / 4)
    for earlier, later in itertools.pairwise(order[20:70:10]):
        yield d.start[earlier, 0] >= d.start[later, 1] + shop.times[later, 1]


def _solved(problem: str, path: Path, method: str) -> tuple[float | None, float | None]:
    instance = mh.read(problem, path)
    result = mh.solve(instance, method, time_limit=SECONDS, threads=1)
    return result.objective, result.gap


def _row(title: str, instance: Any, rules: Rules) -> list[object]:
    free = mh.solve(instance, "heuristic", iterations=_FREE_ITERATIONS, threads=1)
    ruled = mh.constrain(instance, lambda d: rules(instance, free.solution, d))
    assert not mh.check(ruled, free).feasible
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as executor:
        path = Path(folder) / "ruled.json"
        mh.save(ruled, path)
        (ours, gap), (theirs, _) = executor.map(
            partial(_solved, free.problem, path), ["auto", "mip"]
        )
    values = ["none" if one is None else f"{one:.1f}" for one in (free.objective, ours, theirs)]
    return [title, rules.__doc__, *values[:2], "-" if gap is None else f"{gap:.1%}", values[2]]


def hubs() -> None:
    cases = [
        ("AP, n = 100, p = 5", mh.read("phub", "ap/100", p=5), other_hubs),
        ("random, n = 100, p = 6", mh.generate("phub", n=100, seed=1), even_hubs),
    ]
    print_table(_HEADER, itertools.starmap(_row, cases))


def routing() -> None:
    cases = [
        ("Cordeau p04", mh.read("emdvrp", "cordeau/p04"), other_routes),
        ("electric, 100 customers", mh.generate("emdvrp", n=100, seed=1), even_depots),
    ]
    print_table(_HEADER, itertools.starmap(_row, cases))


def flow_shop() -> None:
    cases = [
        ("100 jobs", mh.generate("flowshop", n=100, seed=1), other_order),
        (
            "100 jobs, two orders",
            mh.generate("flowshop", n=100, seed=2, permutation=False),
            other_order,
        ),
    ]
    print_table(_HEADER, itertools.starmap(_row, cases))


if __name__ == "__main__":
    main(hubs, routing, flow_shop)
