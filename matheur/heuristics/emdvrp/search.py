"""Routing's `heuristic`: the form of SISR that an instance needs."""

from matheur.core.run import Run
from matheur.heuristics.emdvrp.annealing import ruin_and_recreate
from matheur.heuristics.emdvrp.pool import RoutePool
from matheur.heuristics.emdvrp.rich.annealing import search_rich
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.rules.data import Rows


def search_routes(
    instance: ElectricVRP, run: Run, pools: list[RoutePool] | None = None, rules: Rows | None = None
) -> None:
    """Anneal on every thread. Each adds the routes of its good plans to `pools`, if given."""
    search = search_rich if instance.is_rich else ruin_and_recreate
    search(instance, run, pools, rules)
