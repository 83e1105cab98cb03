"""The undo log of one ruin-and-recreate iteration. Only the routes that it touches are saved."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.routes import NUM_TOTALS, Routes, replace_route
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import kernel_helper


class UndoLog(NamedTuple):
    """What an iteration has changed so far. Each count is an array of one number."""

    # Entry e of `nodes`, `size` and `totals` is the route touched[e], as it was.
    num_touched: Ints
    touched: Ints
    is_touched: Ints
    nodes: Ints
    size: Ints
    totals: Floats
    # The customers that the iteration is to insert.
    num_removed: Ints
    removed: Ints
    sort_keys: Floats
    # Room to put together three routes, and the legs of one.
    scratch: Ints
    scratch_legs: Floats


def new_undo_log(routes: Routes) -> UndoLog:
    count, width = routes.nodes.shape
    return UndoLog(
        num_touched=np.zeros(1, np.int64),
        touched=np.zeros(count, np.int64),
        is_touched=np.zeros(count, np.int64),
        nodes=np.zeros((count, width), np.int32),
        size=np.zeros(count, np.int64),
        totals=np.zeros((count, NUM_TOTALS)),
        num_removed=np.zeros(1, np.int64),
        removed=np.zeros(count, np.int64),
        sort_keys=np.zeros(count),
        scratch=np.zeros((3, 2 * width), np.int32),
        scratch_legs=np.zeros(2 * width),
    )


@kernel_helper
def touch(routes: Routes, log: UndoLog, route: int) -> None:
    """Save a route, unless it is saved already. Call this before changing it."""
    if log.is_touched[route]:
        return
    entry = log.num_touched[0]
    log.num_touched[0] = entry + 1
    log.touched[entry] = route
    log.is_touched[route] = 1
    log.size[entry] = routes.size[route]
    for place in range(routes.size[route] + 2):
        log.nodes[entry, place] = routes.nodes[route, place]
    for column in range(NUM_TOTALS):
        log.totals[entry, column] = routes.totals[route, column]


@kernel_helper
def commit(log: UndoLog) -> None:
    """Keep the changes, and empty the log."""
    for entry in range(log.num_touched[0]):
        log.is_touched[log.touched[entry]] = 0
    log.num_touched[0] = 0


@kernel_helper
def roll_back(sites: Sites, routes: Routes, log: UndoLog) -> None:
    """Restore the touched routes, and empty the log."""
    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        replace_route(sites, routes, route, log.nodes[entry], log.size[entry])
        for column in range(NUM_TOTALS):
            routes.totals[route, column] = log.totals[entry, column]
    commit(log)
