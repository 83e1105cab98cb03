"""The engine's tuning values. Those of a single operator are beside its code."""

from dataclasses import dataclass

from matheur.core.run import Run


@dataclass(frozen=True, kw_only=True)
class Params:
    """How the engine spends its time, and how it learns. No bound or proof depends on these.

    A `share` is a fraction of the time that remains, unless its comment says otherwise.
    """

    # --- The pool ---

    # The number of solutions kept.
    pool_size: int = 12
    # And of solutions built from nothing, and of points that break only a few rows.
    outsiders: int = 4
    near_misses: int = 4

    # --- Time limits ---

    # One call of an operator under the adaptive driver, unless the user sets `sub_time_limit`.
    call_share: float = 0.01
    min_call_seconds: float = 0.1
    max_call_seconds: float = 1.0
    # A large matrix needs longer calls, to repay their passes over it.
    nonzeros_per_call_second: float = 2e6
    # The same under the ordered driver. It is longer, since only a solved sub-MIP proves anything.
    descent_call_share: float = 0.1
    max_descent_call_seconds: float = 5.0
    # The ordered driver's wait for a first solution from the full MIP.
    first_solution_share: float = 0.1
    min_first_solution_seconds: float = 1.0
    # One step of repairing the user's start: some calls' worth, within a minimum and a share.
    repair_calls: float = 4.0
    min_repair_seconds: float = 2.0
    repair_share: float = 1 / 6
    # The LP relaxation by each method (relaxation.py).
    simplex_share: float = 1 / 25
    first_order_share: float = 1 / 30
    # PDHG again, where the interior-point method is too slow as well.
    last_resort_share: float = 1 / 8
    interior_point_share: float = 1 / 3
    # A start by relax-and-fix that the user has asked for.
    relax_and_fix_share: float = 0.4

    # --- Runs without a deadline, which count work so that they can be repeated ---

    # The branch-and-bound nodes that stand for one second.
    nodes_per_second: float = 300.0
    # What a sub-MIP is charged before its first node.
    setup_seconds: float = 0.05
    # The rounds over all start heuristics before the search gives up.
    untimed_start_rounds: int = 6

    # --- Sharing a thread between the full MIP and the operators (time_sharing.py) ---

    # Seconds of operators for each second of the full MIP, once a proof is out of reach.
    primal_ratio: float = 4.0
    # The same after a pause in which the best cost fell by this share or more in each second.
    primal_ratio_while_gaining: float = 12.0
    quick_gain: float = 0.002
    # The same for each second of a slow LP.
    primal_ratio_beside_lp: float = 0.25
    # And while there is no solution yet.
    start_ratio_beside_lp: float = 1.0
    # The same while a proof is in reach.
    primal_ratio_near_proof: float = 0.4
    # With more non-zeros than this, the full MIP starts only once the LP is solved, which it would
    # have to do first anyway. That saves time, and a copy of the model.
    huge_nonzeros: int = 1_000_000
    # They are first compiled after these seconds, or this share of the run.
    cold_seconds: float = 10.0
    cold_share: float = 0.5
    # They get nothing in the full MIP's first seconds, if its relative gap is already below this.
    easy_seconds: float = 2.2
    easy_gap: float = 0.1
    # Nor in these, whatever the gap, if it has a solution: the first ones say little.
    first_incumbent_seconds: float = 0.8
    # A proof counts as in reach for the full MIP's first seconds, at most this share of the run,
    warm_up_seconds: float = 10.0
    warm_up_share: float = 1 / 9
    # or when the relative gap is below this,
    near_proof_gap: float = 1e-3
    # or when the bound, rising as it lately has, would close the gap within this share.
    closing_share: float = 0.5

    # --- Which operator is next (selection.py) ---

    # A dive may claim this many calls at the start, to reach its first solution.
    opening_calls: int = 8
    # An operator's reward and effort fade over this many calls' time of its own.
    memory: float = 4.0
    # The pace of the whole search, against which gains are measured, fades over this many.
    pace_memory: float = 3.0
    # A gain below this share of the gap earns little, however slow that pace is.
    negligible_gain: float = 1e-3
    # A family's fade over this many.
    family_memory: float = 12.0
    # Each family is taken to have earned at the mean rate for this many calls, and each operator
    # at its family's for this many. So one that has never gained still gets turns.
    family_prior: float = 1.5
    prior_effort: float = 0.7
    # That rate is scaled by the operator's own over the whole search, up to this.
    max_record: float = 3.0
    # The exponent of the reward rate. Above 1 it favours the best operator more than in proportion.
    greediness: float = 2.0
    # The weight of the newest value in the moving average of a call's effort.
    effort_smoothing: float = 0.4
    # The least mean effort of a call that counts, as a fraction of its time limit.
    min_effort: float = 0.01

    # --- How large a call is (selection.py) ---

    # A size grows after a call that finished within this fraction of its time limit.
    grow_below_effort: float = 0.5
    # It stays after a call that finished, gained, and took more than this fraction.
    keep_above_effort: float = 0.2
    # The factor of one change. Each reversal raises it to the power `size_step_decay`.
    initial_size_step: float = 1.6
    min_size_step: float = 1.12
    size_step_decay: float = 0.7
    # The fraction of a change that passes to an operator that has not been called yet.
    size_spillover: float = 0.6
    # The time limit rises by this for each second of stagnation.
    stagnation_growth: float = 0.05
    # The search counts as stuck after this many calls' time of stagnation.
    stuck_calls: float = 15.0
    # A smaller relative gain in the best cost does not ease stagnation.
    min_progress: float = 1e-6
    # A size is tiny below both this fraction of the integer variables and this number of them.
    tiny_size: float = 0.06
    tiny_count: int = 40
    # After a tiny call times out, the time limit has a floor of this many times its value.
    # Each call that finishes lowers the floor.
    floor_growth: float = 1.5
    floor_decay: float = 0.95

    def call_seconds(self, run: Run, nonzeros: int) -> float:
        """The first time limit of one call under the adaptive driver."""
        seconds = max(self.call_share * run.remaining, nonzeros / self.nonzeros_per_call_second)
        return min(self.max_call_seconds, max(self.min_call_seconds, seconds))

    def warm_up(self, run: Run) -> float:
        """The full MIP's first seconds, in which the model may yet turn out to be easy."""
        return min(self.warm_up_seconds, self.warm_up_share * (run.elapsed + run.remaining))

    def before_compiling(self, run: Run) -> float:
        """The time until which the full MIP works alone, if the kernels are yet to be compiled."""
        return min(self.cold_seconds, self.cold_share * (run.elapsed + run.remaining))

    def descent_call_seconds(self, run: Run) -> float:
        """The time limit of one sub-MIP under the ordered driver."""
        return min(self.max_descent_call_seconds, self.descent_call_share * run.remaining)

    def first_solution_seconds(self, run: Run) -> float:
        return max(self.min_first_solution_seconds, self.first_solution_share * run.remaining)

    def repair_seconds(self, call_seconds: float, run: Run) -> float:
        wanted = max(self.repair_calls * call_seconds, self.min_repair_seconds)
        return min(wanted, self.repair_share * run.remaining)


DEFAULT_PARAMS = Params()
