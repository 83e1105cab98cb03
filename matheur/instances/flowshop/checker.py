"""The independent checker: plain NumPy, written from the problem statement. No solver imports this file."""

from collections.abc import Iterator

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.verdict import Verdict
from matheur.instances.flowshop.shop import FlowShop, Schedule


def check_schedule(shop: FlowShop, schedule: Schedule) -> Verdict:
    starts = np.array(schedule.starts)
    if len(starts) != shop.n:
        return Verdict(None, [f"there are starts for {len(starts)} jobs, but {shop.n} jobs"])
    ends = starts + shop.times
    slack = 1e-8 * min(shop.period, shop.times.sum()) + 1e-13 * np.abs(ends).max()
    violations = [text for machine in (0, 1) for text in _on_machine(shop, starts, machine, slack)]
    for job in np.flatnonzero(starts[:, 1] < ends[:, 0] - slack):
        violations.append(f"job {shop.job_name(job)} starts on machine 2 before it ends on machine 1")
    if shop.permutation:
        violations += _overtaking(shop, starts, ends, slack)
    return Verdict(float(ends[:, 1].max()), violations)


def _on_machine(shop: FlowShop, all_starts: Floats, machine: int, slack: float) -> Iterator[str]:
    starts, place = all_starts[:, machine], f"on machine {machine + 1}"
    ends, cycle = starts + shop.times[:, machine], shop.period + shop.maintenance
    for job in np.flatnonzero(starts < -slack):
        yield f"job {shop.job_name(job)} starts {place} before time 0"
    closing = np.floor((np.maximum(0, starts) + slack) / cycle) * cycle + shop.period
    for job in np.flatnonzero(ends > closing + slack):
        yield f"job {shop.job_name(job)} is {place} during the maintenance at {closing[job]:g}"
    order = np.argsort(starts + ends, kind="stable")
    for place_in_order in np.flatnonzero(starts[order[1:]] < ends[order[:-1]] - slack):
        first, second = (shop.job_name(job) for job in order[place_in_order : place_in_order + 2])
        yield f"jobs {first} and {second} overlap {place}"


def _overtaking(shop: FlowShop, starts: Floats, ends: Floats, slack: float) -> list[str]:
    # If one order fits both machines, this is one, even where jobs take no time.
    order = np.argsort((starts + ends).sum(axis=1), kind="stable")
    middles = (starts + ends)[order] / 2
    return [
        f"jobs {shop.job_name(order[place])} and {shop.job_name(order[place + 1])} change order between the machines"
        for place in np.flatnonzero((np.diff(middles, axis=0) < -slack).any(axis=1))
    ]
