"""`improve` on files of two million non-zeros: python benchmarks/large_models.py

Each run has 20 s and one core. Its memory is the most that it and its solver's processes hold
together, as `ps` reports it.
"""

import subprocess
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import main, print_table
from mip_suite import finished, start_improve
from scipy import sparse

from matheur.mip.matrix import Matrix
from matheur.mip.model_file.export import write_model

_SECONDS = 20
_POLL_SECONDS = 0.25


def set_cover(rng: np.random.Generator, elements: int = 20_000, sets: int = 100_000) -> Matrix:
    rows = sparse.random_array((elements, sets), density=0.001, format="csr", rng=rng)
    rows.data[:] = 1
    cost = rng.integers(1, 101, sets).astype(float)
    bounds = (np.zeros(sets), np.ones(sets), np.ones(sets, dtype=bool))
    return Matrix(cost, *bounds, rows, np.ones(elements), np.full(elements, np.inf))


def facility_location(rng: np.random.Generator, sites: int = 250, shops: int = 2000) -> Matrix:
    """The strong capacitated model. The shares come first, by site, and then the sites."""
    shares = sites * shops
    each_site = sparse.eye_array(sites)
    served = sparse.kron(np.ones((1, sites)), sparse.eye_array(shops))
    only_if_open = [sparse.eye_array(shares), -sparse.kron(each_site, np.ones((shops, 1)))]
    capacity = [sparse.kron(each_site, rng.integers(5, 35, (1, shops))), -800.0 * each_site]
    rows = sparse.block_array([[served, None], only_if_open, capacity], format="csr")
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((shops, 2)), axis=2)
    cost = np.concatenate([(200 * distance).round().ravel(), rng.integers(500, 1500, sites)])
    count = shares + sites
    bounds = (np.zeros(count), np.ones(count), np.arange(count) >= shares)
    row_lower = np.concatenate([np.ones(shops), np.full(count, -np.inf)])
    return Matrix(cost, *bounds, rows, row_lower, np.concatenate([np.ones(shops), np.zeros(count)]))


def _gigabytes_of(process: int) -> float:
    command = ["ps", "-o", "rss=", "-p", str(process), "--ppid", str(process)]
    kilobytes = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return sum(map(int, kilobytes.split())) / 2**20


def _row(generate: Callable[[np.random.Generator], Matrix]) -> list[object]:
    matrix = generate(np.random.default_rng(0))
    columns = [f"x{column}" for column in range(matrix.num_cols)]
    rows = [f"r{row}" for row in range(matrix.num_rows)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mps"
        write_model(matrix, columns, rows, path)
        process = start_improve(str(path), _SECONDS, [0])
        sizes = [0.0]
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_POLL_SECONDS):
                sizes.append(_gigabytes_of(process.pid))

        threading.Thread(target=watch).start()
        try:
            run = finished(process)
        finally:
            done.set()
    first = f"{run['trace'][0][0]:.1f} s" if run["trace"] else "none"
    gap = "-" if run["gap"] is None else f"{run['gap']:.1%}"
    title = generate.__name__.replace("_", " ")
    return [title, first, gap, f"{run['seconds']:.1f} s", f"{max(sizes):.1f} GB"]


def large() -> None:
    header = ["model", "first solution", "certified gap", "time", "peak memory"]
    print_table(header, map(_row, (set_cover, facility_location)))


if __name__ == "__main__":
    main(large)
