"""Random hub networks."""

from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.geometry import euclidean
from matheur.instances.values import sealed

_SIDE = 100.0


def random_fields(n: int, layout: str, seed: int) -> dict[str, Any]:
    """Points in a square with Euclidean costs.

    "uniform" draws points and flows uniformly, like the literature's Urand set. "towns" clusters the points and
    makes flows proportional to the sizes of both ends, as in postal data.
    """
    rng = np.random.default_rng(seed)
    coords = rng.uniform(0, _SIDE, (n, 2)) if layout == "uniform" else _clustered_points(n, rng)
    flow = rng.random((n, n))
    if layout == "towns":
        size = rng.lognormal(0, 0.8, n)
        flow *= size
        flow *= size[:, None]
    return {"flow": sealed(flow), "cost": sealed(euclidean(coords)), "coords": coords}


def _clustered_points(n: int, rng: np.random.Generator) -> Floats:
    towns = rng.uniform(0.1 * _SIDE, 0.9 * _SIDE, (max(2, round(n**0.5)), 2))
    return towns[rng.integers(len(towns), size=n)] + rng.normal(0, 0.06 * _SIDE, (n, 2))
