"""What the benchmark scripts share: the public data, its known values, and Markdown tables."""

import csv
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matheur as mh


def data_folder() -> Path:
    if "MATHEUR_DATA" not in os.environ:
        sys.exit("set MATHEUR_DATA to the folder of public benchmark files")
    return Path(os.environ["MATHEUR_DATA"])


@dataclass(frozen=True)
class Known:
    problem: str
    file: str
    settings: str
    value: float
    status: str

    @property
    def path(self) -> Path:
        return data_folder() / self.file

    def read(self) -> Any:
        return mh.read(self.problem, self.path, **dict(pair.split("=") for pair in self.settings.split()))


def known_values(*problems: str) -> Iterator[Known]:
    with (data_folder() / "best_known.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if row["problem"] in problems:
                yield Known(row["problem"], row["file"], row["settings"], float(row["value"]), row["status"])


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Rows are printed as they come, since each may take minutes."""
    titles = list(header)
    print("| " + " | ".join(titles) + " |\n|" + "---|" * len(titles))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def peak_gigabytes() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main(*tables: Callable[[], None]) -> None:
    """Print the tables named on the command line, or all."""
    by_name = {table.__name__: table for table in tables}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown table {unknown.pop()}; known: {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
