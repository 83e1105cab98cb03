"""The routing tables of docs/benchmarks.md: python benchmarks/emdvrp.py [TABLE...]"""

import statistics
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    PROOF_HEADER,
    SCALE_HEADER,
    Known,
    campaign,
    generated,
    known_values,
    main,
    print_table,
    proof_row,
    scale_row,
    start_peer,
)

import matheur as mh

RECORDS = Path(__file__).with_name("records")
# Published values are cut to two decimals.
_PUBLISHED_PRECISION = 0.011


def _known(prefix: str, peer: bool = False) -> list[Known]:
    return [
        k
        for k in known_values("emdvrp")
        if k.file.startswith(prefix) and (k.status == "peer") == peer
    ]


def _solved(known: Known, method: str, seconds: float, threads: int) -> mh.Result:
    """The result of a run, which is saved if it is below the best known value."""
    result = mh.solve(known.read(), method, time_limit=seconds, threads=threads)
    if result.objective < known.value - _PUBLISHED_PRECISION:
        RECORDS.mkdir(exist_ok=True)
        # The reader's notes name the file by its path on this computer.
        replace(result, notes=[]).save(RECORDS / f"{known.path.name}.json")
    return result


def start_pyvrp(instance: mh.ElectricVRP, seconds: float, seed: int) -> Future[Any]:
    """PyVRP needs integers. Legs that are whole tenths are scaled by 10, and others by 1000."""
    legs = instance.legs
    scale = next((k for k in (1, 10) if np.allclose(k * legs, (k * legs).round())), 1000)
    return start_peer(
        "pyvrp",
        seconds=seconds,
        seed=seed,
        scale=scale,
        legs=legs,
        coords=instance.coords,
        depots=instance.depots,
        customers=instance.customers,
        fleet=[asdict(vehicle) for vehicle in instance.fleet],
        is_timed=instance.has_windows or instance.max_duration is not None,
    )


def pyvrp() -> None:
    """One thread each, side by side.

    Our checker evaluates PyVRP's routes. A file on which it has no solution is left out.
    """

    def gaps(known: Known) -> tuple[float, float | None]:
        instance = known.read()
        peer = start_pyvrp(instance, 10, seed=0)
        ours = _solved(known, "heuristic", 10, 1).objective
        plan = peer.result()
        verdict = plan and mh.check(instance, plan)
        return ours / known.value - 1, verdict.objective / known.value - 1 if verdict else None

    def rows() -> Iterator[list[object]]:
        for title, prefix in (("Cordeau", "mdvrp/"), ("CVRPLIB X", "cvrp/X")):
            pairs = [pair for pair in map(gaps, _known(prefix)) if pair[1] is not None]
            means = [f"{statistics.mean(column):.2%}" for column in zip(*pairs, strict=True)]
            yield [
                title,
                len(pairs),
                *means,
                sum(a < b - 1e-6 for a, b in pairs),
                sum(a > b + 1e-6 for a, b in pairs),
            ]

    print_table(["set", "files", "`heuristic`", "PyVRP", "ahead", "behind"], rows())


def _electric(prefix: str, seconds: float, threads: int) -> None:
    def rows() -> Iterator[list[object]]:
        for winner in _known(prefix, peer=True):
            (known,) = _known(winner.file)
            value = _solved(known, "heuristic", seconds, threads).objective
            yield [
                known.path.stem,
                f"{value:.2f}",
                *(f"{value / other.value - 1:+.2%}" for other in (known, winner)),
            ]

    print_table(["instance", "`heuristic`", "against best known", "against the winner"], rows())


def electric_small() -> None:
    _electric("evrp/E", 20, 1)


def electric_large() -> None:
    _electric("evrp/X", 60, 2)


def proofs() -> None:
    instances = generated("emdvrp", range(10), n=12, depots=2, stations=4)
    print_table(
        PROOF_HEADER,
        [proof_row("`auto`, 12 customers", campaign(instances, time_limit=60, threads=2))],
    )


def scale() -> None:
    print_table(
        SCALE_HEADER, [scale_row("emdvrp, 5000 customers", mh.generate("emdvrp", n=5000), 60)]
    )


if __name__ == "__main__":
    main(pyvrp, electric_small, electric_large, proofs, scale)
