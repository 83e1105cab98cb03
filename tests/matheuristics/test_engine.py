"""Choose, apply, update, with operators that are no sub-MIPs."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from matheur.matheuristics.engine import Plan, search_matrix
from matheur.matheuristics.operators import Attempt, blank_statistics
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.selection import AdaptiveSelector, RoundRobin
from matheur.matheuristics.time_sharing import TimeSharing
from matheur.matheuristics.worker import apply_next
from matheur.mip.driver import Callbacks
from matheur.mip.view import ModelView
from tests.mip.models import knapsack
from tests.support import blank_run


class AddAnItem:
    """A local search for a knapsack, which needs no solver."""

    name = "add an item"
    initial_size = 0.1

    def ready(self, pool):
        return pool.best is not None

    def apply(self, pool, start, size, run):
        values = start.copy()
        values[start.argmin()] = 1
        return Attempt(pool.offer(values, run), exhausted=True, work=0.001)


@dataclass
class Scripted:
    """Finishes at once below a size of 0.4, and otherwise runs into its time limit."""

    name: str
    initial_size: float = 0.1
    gains: bool = False
    is_ready: bool = True
    declines: bool = False
    sizes: list = field(default_factory=list)

    def ready(self, pool):
        return self.is_ready

    def apply(self, pool, start, size, run):
        if self.declines:
            return None
        self.sizes.append(size)
        values = start + 1 if self.gains else start
        if size.fraction < 0.4:
            return Attempt(values, exhausted=True, work=0.01)
        return Attempt(values, work=size.seconds)


def large_pool():
    return Pool(knapsack([1] * 500, [1] * 500, 9), Callbacks())


def make_calls(selector, pool, count):
    run = blank_run()
    return [apply_next(selector, pool, np.zeros(500), run) for _ in range(count)]


def test_an_operator_that_is_no_sub_mip_is_chosen_applied_and_credited():
    """The full MIP gets no node, and the only sub-MIP frees nothing, so each gain is the toy's."""
    matrix = knapsack([2] * 60, [1] * 60, 50)
    found = []
    plan = Plan(
        {"neighbourhoods": [lambda step: []]},
        start=np.zeros(60),
        options={"time_limit": 0.0},
        operators=[AddAnItem()],
    )
    run = blank_run(iterations=30)
    outcome = search_matrix(matrix, ModelView(matrix), run, Callbacks(found.append), plan)

    toy = run.statistics["neighbourhoods"]["add an item"]
    idle = run.statistics["neighbourhoods"]["<lambda>"]
    assert outcome.status == "iterations"
    assert toy["calls"] + idle["calls"] == 30
    assert toy["calls"] > 3 * idle["calls"]
    assert toy["improvements"] == toy["calls"] == len(found) - 1
    assert toy["gain"] == matrix.objective(outcome.values) == 2 * toy["calls"]
    assert idle["gain"] == 0


def test_the_selector_favours_what_pays_and_sizes_by_the_ending():
    pool = large_pool()
    operators = [Scripted("pays", 0.02, gains=True), Scripted("idle", 0.9)]
    statistics = blank_statistics(operators)
    make_calls(AdaptiveSelector(pool, operators, statistics, 1.0), pool, 600)
    assert statistics["pays"].calls > 3 * statistics["idle"].calls
    assert 0.3 < statistics["pays"].size < 0.5
    assert statistics["idle"].size < 0.9


def test_only_a_ready_operator_with_something_to_try_is_counted():
    pool = large_pool()
    operators = [Scripted("waits", is_ready=False), Scripted("empty", declines=True), Scripted("c")]
    statistics = blank_statistics(operators)
    selector = AdaptiveSelector(pool, operators, statistics, 1.0)
    make_calls(selector, pool, 20)
    assert [totals.calls for totals in statistics.values()] == [0, 0, 20]
    operators[2].is_ready = False
    assert make_calls(selector, pool, 1) == [None]


def test_the_time_limit_rises_while_the_search_stagnates():
    pool = large_pool()
    operators = [Scripted("idle", 0.9)]
    selector = AdaptiveSelector(pool, operators, blank_statistics(operators), 1.0)
    make_calls(selector, pool, 2)
    assert [size.seconds for size in operators[0].sizes] == pytest.approx([1.0, 1.05])


def test_starts_take_turns_with_twice_the_time_in_each_round():
    pool = large_pool()
    first, waiting, last = Scripted("a"), Scripted("b", is_ready=False), Scripted("c")
    trials = make_calls(RoundRobin(pool, [first, waiting, last], 0.5, rounds=3), pool, 7)
    assert [size.seconds for size in first.sizes] == [0.5, 1, 2]
    assert (last.sizes, waiting.sizes, trials[-1]) == (first.sizes, [], None)


@pytest.mark.parametrize(
    ("bounds", "ratio"),
    [
        ([-9000], 0.4),
        ([-9000] * 4, 4.0),
        ([-9000, -8000, -7000, -6000], 0.4),
        ([-9000, -9000, -9000, -20], 4.0),
        ([-9000, -9000, -20, -20], 4.0),
        ([-9.001] * 4, 0.4),
    ],
    ids=["warm-up", "stuck", "rising", "one jump", "one earlier jump", "tiny gap"],
)
def test_operators_get_more_time_once_a_proof_is_out_of_reach(bounds, ratio):
    """Each slice of the full MIP is 4 s, and ends at the next bound. The best cost is −9."""
    pool = large_pool()
    run = blank_run(time_limit=1000)
    pool.offer((np.arange(500) < 9).astype(float), run)
    sharing = TimeSharing(pool)
    for bound in bounds:
        pool.bound = bound
        budget = sharing.begin_pause(4.0, run)
    assert budget == pytest.approx(4 * ratio)


def test_an_overrun_is_charged_to_the_next_pause_and_spare_time_is_lost():
    sharing = TimeSharing(large_pool())
    run = blank_run(time_limit=1000)
    budgets = []
    for seconds_left in (-0.3, 0.2, 0.0):
        budgets.append(sharing.begin_pause(1.0, run))
        sharing.end_pause(seconds_left)
    assert budgets == pytest.approx([0.4, 0.1, 0.4])


def test_starts_that_fail_at_once_may_go_on_for_any_number_of_rounds():
    """2 to the power of 1024 is no float."""
    pool = large_pool()
    assert all(make_calls(RoundRobin(pool, [Scripted("a")], 0.5), pool, 1100))
