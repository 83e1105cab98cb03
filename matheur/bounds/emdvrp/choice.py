"""Routing's `bound`: each bound that an instance's size allows, until one closes the gap."""

from matheur.bounds.edges import MOST_NODES
from matheur.bounds.emdvrp import subsets
from matheur.bounds.emdvrp.routes.generation import ColumnGeneration
from matheur.bounds.emdvrp.routes.networks import homes
from matheur.bounds.emdvrp.smoothed.ascent import smoothed_bound
from matheur.bounds.emdvrp.two_index import CvrpRelaxation, capacity_cut_bound, quick_bound
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP

# The smoothed dual holds several matrices of all pairs. Among few customers it is not needed.
_MOST_FOR_SMOOTHING = 6000
_FEWEST_FOR_SMOOTHING = 20
# Column generation prices at most so many customers, arcs in all, and customers on a mean route.
_MOST_FOR_GENERATION = 520
_MOST_ARCS = 2_500_000
_LONGEST_FOR_GENERATION = 40
# Shares of the time: of the two-index LP, which is the best bound only where routes are long; and
# of the smoothed dual, for each hundred customers, where column generation starts from it.
_TWO_INDEX_SHARE = 0.03
_TWO_INDEX_SHARE_IF_LONG = 0.5
_SMOOTHING_SHARE = 0.06
_HUNDRED = 100


def bound_routes(instance: ElectricVRP, run: Run) -> None:
    """The run must have a solution."""
    run.offer_bound(quick_bound(instance))
    count = len(instance.customers)
    is_tiny = count <= subsets.MOST_CUSTOMERS and len(instance.stations) <= subsets.MOST_STATIONS
    if is_tiny and not instance.is_rich:
        subsets.solve_by_subsets(instance, run)
    if run.stopped or count > _MOST_FOR_SMOOTHING:
        return

    relaxation = CvrpRelaxation(instance, run)
    has_long_routes = count > _LONGEST_FOR_GENERATION * len(relaxation.routes)
    if count + len(instance.depots) <= MOST_NODES and (
        has_long_routes or count <= _MOST_FOR_GENERATION
    ):
        share = _TWO_INDEX_SHARE_IF_LONG if has_long_routes else _TWO_INDEX_SHARE
        capacity_cut_bound(relaxation, run, share)
    generates = count <= _MOST_FOR_GENERATION and len(homes(instance)) * count**2 <= _MOST_ARCS
    generates &= not has_long_routes or instance.has_windows or count <= _HUNDRED
    start = None
    if count >= _FEWEST_FOR_SMOOTHING and not run.stopped:
        share = min(1.0, _SMOOTHING_SHARE * max(1, count / _HUNDRED)) if generates else 1.0
        start = smoothed_bound(instance, relaxation, run.part(seconds=share * run.remaining))
    if generates and not run.stopped:
        ColumnGeneration(instance, run, start).raise_bound()
