"""The decisions of the flow shop, for users' rules."""

import math
from collections.abc import Iterator, Sequence

from matheur.instances.flowshop.data import FlowShop
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions
from matheur.instances.rules.relations import Key


def _implied(shop: FlowShop, keys: Sequence[Key]) -> Iterator[Rule]:
    for job in dict.fromkeys(key[1] for key in keys):
        wait = [(("start", job, 1), 1.0), (("start", job, 0), -1.0)]
        yield Rule(wait, float(shop.times[job, 0]), math.inf)


_START = Decision(
    "start",
    "job, machine",
    "when the job starts on machine 0 (the first) or 1",
    lambda shop: [Axis("job", range(shop.n), shop.names), Axis("machine", range(2))],
    lambda shop, schedule: lambda job, machine: schedule.starts[job][machine],
    most=math.inf,
    is_integer=False,
)
DECISIONS = Decisions([_START], _implied)
