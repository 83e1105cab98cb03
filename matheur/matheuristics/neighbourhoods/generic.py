"""Neighbourhoods that need no knowledge of the model.

Unlike their published forms, most are padded or cut to `step.count` free variables, so that the
selector can size them. Those without a citation are our own, or folklore.
"""

from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import sign_of
from matheur.matheuristics.neighbourhoods.growth import grown
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood, Step
from matheur.matheuristics.neighbourhoods.structural import blocks, critical, exchange, reinsertion
from matheur.matheuristics.pool import Pool
from matheur.mip.matrix import TOLERANCE, Matrix

# `support` applies where at most this share of the integer variables is in use.
_SPARSE_SUPPORT = 0.25
# `crossover` compares the current solution with up to this many others.
_MAX_MATES = 3
# The radius of `local_branching` at size 1.
_MAX_RADIUS = 40
# `proximity` asks for a share of the gap between these powers of ten, and at least these gains.
_GAP_SHARE_EXPONENTS = (-2.5, -0.7)
_MIN_RELATIVE_MARGIN = 1e-5
_MIN_ABSOLUTE_MARGIN = 1e-4


def random(step: Step) -> Matrix:
    """Mutation: free variables drawn at random."""
    return step.freeing(step.rng.permutation(step.pool.integers)[: step.count])


def graph(step: Step) -> Matrix:
    """Free variables that share constraints, grown from a random one."""
    return step.freeing(grown(step, step.rng.choice(step.pool.integers, 1), step.count))


def support(step: Step) -> Matrix | None:
    """Free some of the variables in use, and all the unused.

    Where few of many are chosen, those that stay fixed block most of the unused, so the sub-MIP is
    small after presolve.
    """
    integers = step.pool.integers
    in_use = step.values > step.pool.matrix.lower
    used = integers[in_use[integers]]
    if not 2 < len(used) < _SPARSE_SUPPORT * len(integers):
        return None
    if step.rng.random() < 0.5:
        by_distance = grown(step, step.rng.choice(used, 1), len(integers))
        candidates = by_distance[in_use[by_distance]]
    else:
        candidates = step.rng.permutation(used)
    released = candidates[: max(2, round(step.size * len(used)))]
    return step.freeing(np.concatenate([released, integers[~in_use[integers]]]))


def rins(step: Step) -> Matrix | None:
    """RINS: free the variables on which the solution and the LP relaxation disagree.

    Danna, Rothberg and Le Pape (2005), Exploring relaxation induced neighborhoods to improve MIP
    solutions, Mathematical Programming 102(1).
    """
    lp_values = step.pool.lp_values
    return None if lp_values is None else _freeing_differences(step, [lp_values])


def crossover(step: Step) -> Matrix | None:
    """Free the variables on which the solution and some others of the pool disagree.

    Rothberg (2007), An evolutionary algorithm for polishing mixed integer programming solutions,
    INFORMS Journal on Computing 19(4).
    """
    others = [other.values for other in step.pool.solutions if other.values is not step.values]
    if step.pool.outsiders and step.rng.random() < 0.5:
        others = list(step.pool.outsiders)
    order = step.rng.permutation(len(others))
    mates = [others[index] for index in order[: step.rng.integers(1, _MAX_MATES + 1)]]
    return _freeing_differences(step, mates) if mates else None


def rens(step: Step) -> Matrix | None:
    """RENS: keep each variable between the roundings of its LP value.

    Here its current value is allowed too, so that the sub-MIP has a start.

    Berthold (2014), RENS: the optimal rounding, Mathematical Programming Computation 6.
    """
    pool = step.pool
    if pool.lp_values is None:
        return None
    box = rounding_box(pool, pool.lp_values)
    box = replace(
        box, lower=np.minimum(box.lower, step.values), upper=np.maximum(box.upper, step.values)
    )
    unfixed = step.rng.permutation(np.flatnonzero(box.integer & (box.lower < box.upper)))
    if len(unfixed) < step.count:
        return step.freeing(grown(step, unfixed, step.count))
    return box.fixing(pool.mask(unfixed[step.count :]), step.values)


def kernel(step: Step) -> Matrix | None:
    """Free some variables in use (the kernel), and unused ones of low reduced cost (a bucket).

    After Angelelli, Mansini and Speranza (2010), Kernel search: a general heuristic for the
    multi-dimensional knapsack problem, Computers & Operations Research 37(11). Here noise on the
    reduced costs takes the place of a sequence of buckets.
    """
    pool = step.pool
    lp = pool.relaxation
    if lp is None or lp.reduced_costs is None:
        return None
    columns = step.rng.permutation(pool.integers)
    # What each variable's distance from its LP value adds to the cost.
    loss = sign_of(pool.matrix.sense) * lp.reduced_costs * (step.values - lp.values)
    in_kernel = ((loss > TOLERANCE) | (step.values > pool.matrix.lower))[columns]
    noisy_costs = np.abs(lp.reduced_costs[columns]) * step.rng.lognormal(0, 1, len(columns))
    from_kernel = columns[in_kernel][: step.count // 2]
    bucket = columns[~in_kernel][np.argsort(noisy_costs[~in_kernel], kind="stable")]
    return step.freeing(np.concatenate([from_kernel, bucket, columns])[: step.count])


def local_branching(step: Step) -> Matrix | None:
    """Allow any solution within a Hamming distance of this one.

    Fischetti and Lodi (2003), Local branching, Mathematical Programming 98.
    """
    distance, constant = distance_from(step.pool, step.values)
    if not distance.any():
        return None
    radius = max(2, round(_MAX_RADIUS * step.size))
    return step.pool.matrix.with_rows(distance, -np.inf, radius - constant)


def proximity(step: Step) -> Matrix | None:
    """Look for the nearest solution that is better by a margin, within a region of the graph.

    Fischetti and Monaci (2014), Proximity search for 0-1 mixed-integer convex programming, Journal
    of Heuristics 20(6).
    """
    pool = step.pool
    matrix = pool.matrix
    distance, constant = distance_from(pool, step.values)
    if not distance.any() or not matrix.cost.any():
        return None
    cost = pool.cost(step.values)
    gap = min(cost - pool.bound, abs(cost))
    margin = max(
        gap * 10 ** step.rng.uniform(*_GAP_SHARE_EXPONENTS),
        _MIN_RELATIVE_MARGIN * abs(cost),
        _MIN_ABSOLUTE_MARGIN,
    )
    sign = sign_of(matrix.sense)
    cutoff = cost - margin - sign * matrix.offset
    # The objective becomes a row, scaled to coefficients of at most 1.
    scale = np.abs(matrix.cost).max()
    region = step.freeing(grown(step, step.rng.choice(pool.integers, 1), 2 * step.count))
    better = region.with_rows(sign * matrix.cost / scale, -np.inf, cutoff / scale)
    return better.with_objective(distance, constant)


def rounding_box(pool: Pool, lp_values: Floats) -> Matrix:
    """The sub-MIP with each integer variable between the floor and the ceiling of its LP value."""
    matrix = pool.matrix
    floors = np.maximum(matrix.lower, np.floor(lp_values + TOLERANCE))
    ceilings = np.minimum(matrix.upper, np.ceil(lp_values - TOLERANCE))
    return replace(
        matrix,
        lower=np.where(matrix.integer, floors, matrix.lower),
        upper=np.where(matrix.integer, ceilings, matrix.upper),
    )


def distance_from(pool: Pool, values: Floats) -> tuple[Floats, float]:
    """The distance from `values`, as coefficients and a constant: Hamming's, for binaries.

    Only integer variables that lie at a bound count, since only for them is it linear.
    """
    matrix = pool.matrix
    coefficients = np.zeros(matrix.num_cols)
    coefficients[matrix.integer & (values <= matrix.lower)] += 1
    coefficients[matrix.integer & (values >= matrix.upper)] -= 1
    return coefficients, -float((coefficients * np.nan_to_num(values)).sum())


def _freeing_differences(step: Step, others: list[Floats]) -> Matrix:
    """Free the variables on which any of the others differs from the current solution."""
    integers = step.pool.integers
    differs = [np.abs(other - step.values)[integers] > TOLERANCE for other in others]
    differing = step.rng.permutation(integers[np.any(differs, axis=0)])
    return step.freeing(grown(step, differing[: step.count], step.count))


def _once(size: float) -> int:
    return 1


# In the order in which a descent takes them.
GENERIC = {
    neighbourhood.name: replace(neighbourhood, needs_model=False)
    for neighbourhood in (
        Neighbourhood("rins", rins, turns=_once),
        Neighbourhood("graph", graph),
        Neighbourhood("support", support),
        Neighbourhood("exchange", exchange),
        Neighbourhood("critical", critical),
        Neighbourhood("reinsertion", reinsertion, size=0.05),
        Neighbourhood("blocks", blocks),
        Neighbourhood("kernel", kernel),
        Neighbourhood("crossover", crossover, turns=_once),
        Neighbourhood("random", random),
        Neighbourhood("rens", rens, turns=_once),
        Neighbourhood("proximity", proximity, turns=_once),
        Neighbourhood("local-branching", local_branching, turns=_once, sampled=False),
    )
}
