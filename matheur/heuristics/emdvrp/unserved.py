"""The list of the customers that are in no route, as SISR keeps it."""

from matheur.core.arrays import Ints
from matheur.heuristics.emdvrp.routes import Routes
from matheur.heuristics.emdvrp.undo import UndoLog
from matheur.search.kernels import kernel_helper
from matheur.search.rng import Rng, random_index

# An iteration tries to insert at most this many of them.
_MOST_RETRIED = 20


@kernel_helper
def retry_unserved(rng: Rng, log: UndoLog, unserved: Ints, num_unserved: int) -> int:
    """Move a random sample to the front of `unserved`, and begin the removed customers with it."""
    num_retried = min(num_unserved, _MOST_RETRIED)
    for place in range(num_retried):
        other = place + random_index(rng, num_unserved - place)
        unserved[place], unserved[other] = unserved[other], unserved[place]
        log.removed[place] = unserved[place]
    log.num_removed[0] = num_retried
    return num_retried


@kernel_helper
def update_unserved(
    routes: Routes, log: UndoLog, unserved: Ints, num_retried: int, num_unserved: int
) -> int:
    """List the customers that were not retried or found no position. Returns their number."""
    num_left = num_unserved - num_retried
    for place in range(num_left):
        unserved[place] = unserved[num_retried + place]
    return append_unserved(routes, log.removed, log.num_removed[0], unserved, num_left)


@kernel_helper
def append_unserved(
    routes: Routes, customers: Ints, count: int, unserved: Ints, num_unserved: int
) -> int:
    """Add those of customers[:count] that are in no route to the list. Returns its new length."""
    for place in range(count):
        if routes.route_of[customers[place]] < 0:
            unserved[num_unserved] = customers[place]
            num_unserved += 1
    return num_unserved
