"""What each operator of `improve` is worth: python benchmarks/ablation.py [run] [table]

Most operators suit only some models, and a mean over all would hide them in the noise. So each is
left out on the tuning models where earlier runs credited it with most. `run` makes the runs that
records/ablation.jsonl lacks; delete that file to renew them all.
"""

import json
import statistics
from collections.abc import Sequence
from functools import partial

from common import main, print_table
from mip_records import RECORDS, final_gap, primal_integral
from mip_suite import Record, on_both_cores, run_improve

RUNS = RECORDS / "ablation.jsonl"
SECONDS = 10
SEEDS = (11, 12)
# For the operators that those left in doubt.
MORE_SEEDS = dict.fromkeys(("rough-diving", "kicks", "support", "kernel"), (13, 14, 15))
# Runs with every operator go the same way through `mip_suite`, and so load numba as early.
NOTHING = "nothing"
MODELS = {
    "jumps": ("colouring", "bppc6-02", "max_cut"),
    "compound-moves": ("assign1-5-8", "bin_packing", "independent_set"),
    "tight-moves": ("neos-1354092", "neos-3656078-kumeu", "job_shop"),
    "conflict-search": ("traininstance2", "tardiness", "job_shop"),
    "diving": ("leo2", "warehouses", "swath"),
    "rough-diving": ("dano3mip", "warehouses", "leo2"),
    "rough-pump": ("germanrr", "dano3mip", "neos-1354092"),
    "kicks": ("glass4", "vehicle_routing", "ran14x18-disj-8"),
    "branching": ("tardiness", "n3705", "leo2"),
    "learning": ("job_shop", "vehicle_routing", "traininstance2"),
    "indices": ("tardiness", "rostering", "warehouses"),
    "rins": ("b1c1s1", "50v-10", "rostering"),
    "rens": ("50v-10", "n3705", "rostering"),
    "graph": ("reblock115", "traininstance2", "n3705"),
    "random": ("leo2", "n3705", "b1c1s1"),
    "support": ("swath", "vehicle_routing", "glass4"),
    "exchange": ("set_covering", "vehicle_routing", "leo2"),
    "critical": ("glass4", "job_shop", "vehicle_routing"),
    "reinsertion": ("tardiness", "job_shop"),
    "blocks": ("cost266-UUE", "b1c1s1", "50v-10"),
    "kernel": ("warehouses", "rostering", "b1c1s1"),
    "crossover": ("leo2", "50v-10", "ran14x18-disj-8"),
}

# What is left out, the model and the seed.
Key = tuple[str, str, int]


def _seeds(operator: str) -> tuple[int, ...]:
    return SEEDS + MORE_SEEDS.get(operator, ())


def _stored() -> dict[Key, Record]:
    records = map(json.loads, RUNS.read_text().splitlines() if RUNS.exists() else [])
    return {(record["without"], record["model"], record["seed"]): record for record in records}


def _measured(key: Key, cores: Sequence[int]) -> Record:
    without, name, seed = key
    result = run_improve(name, SECONDS, cores, seed, [without])
    gap = round(final_gap(name, result), 5)
    integral = round(primal_integral(name, result, SECONDS), 5)
    return {"without": without, "model": name, "seed": seed, "gap": gap, "integral": integral}


def run() -> None:
    wanted = {
        (without, name, seed)
        for operator, names in MODELS.items()
        for without in (operator, NOTHING)
        for name in names
        for seed in _seeds(operator)
    }
    missing = sorted(wanted - set(_stored()))
    for record in on_both_cores(partial(_measured, key) for key in missing):
        with RUNS.open("a") as file:
            file.write(json.dumps(record) + "\n")


def table() -> None:
    runs = _stored()

    def row(operator: str) -> list[str]:
        cases = [(name, seed) for name in MODELS[operator] for seed in _seeds(operator)]
        means = (
            statistics.fmean(runs[without, *case][measure] for case in cases)
            for measure in ("gap", "integral")
            for without in (NOTHING, operator)
        )
        return [operator, ", ".join(MODELS[operator]), *(f"{mean:.1%}" for mean in means)]

    header = ["operator", "models", "gap with it", "without", "integral with it", "without"]
    print_table(header, map(row, MODELS))


if __name__ == "__main__":
    main(run, table)
