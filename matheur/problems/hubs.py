"""The p-hub median problems: `phub` with single allocation, `robust-phub` with multiple."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from matheur.bounds.hubs.dual_decomposition import allocation_bound
from matheur.bounds.hubs.path_lagrangian import hub_set_bound
from matheur.bounds.hubs.rule_propagation import RulePropagation
from matheur.core.parameters import parameter_settings
from matheur.core.settings import Setting, integer, one_of
from matheur.gpu.hubs import GpuExchanges, GpuIslands
from matheur.heuristics.hubs.basic_vns import BASIC_VNS_SETTINGS, basic_vns
from matheur.heuristics.hubs.fast_vns import fast_vns
from matheur.heuristics.hubs.general_vns import general_vns
from matheur.heuristics.hubs.island_ga import GA_SETTINGS, island_ga
from matheur.heuristics.hubs.ruled import anneal_allocation, anneal_hub_set
from matheur.instances.formats.places import MAX_NODES
from matheur.instances.hubs import files
from matheur.instances.hubs.checker import check_allocation, check_hub_set
from matheur.instances.hubs.data import (
    FACTORS,
    HubAllocation,
    HubNetwork,
    HubSet,
    Network,
    RobustHubNetwork,
)
from matheur.instances.hubs.decisions import ALLOCATION_DECISIONS, HUB_SET_DECISIONS
from matheur.instances.hubs.generator import random_fields
from matheur.instances.hubs.published_files import AP_FACTORS
from matheur.instances.hubs.solution_tables import (
    allocation_table,
    hub_table,
    read_allocation,
    read_hub_set,
)
from matheur.models import decisions as expressions
from matheur.plots.hubs import draw_allocation, draw_hub_set
from matheur.problems.constrained import bound_without_rules
from matheur.problems.formulations import models_in
from matheur.problems.problem import Method, Problem, UnderRules

_NETWORK = (*parameter_settings(HubNetwork), *files.SCALING_SETTINGS)
_ROBUST_NETWORK = (*parameter_settings(RobustHubNetwork), *files.SCALING_SETTINGS)
_RANDOM = (
    Setting("n", integer(1, MAX_NODES), "the number of nodes", 25),
    Setting(
        "layout",
        one_of("uniform", "towns"),
        "uniform points and flows, or clustered towns",
        "uniform",
    ),
)


def _generate(kind: type[Network], settings: Mapping[str, Any], seed: int) -> Network:
    """A random network, by default with the AP files' factors and about 0.6·√n hubs."""
    n = settings["n"]
    fields = random_fields(n, settings["layout"], seed)
    fields |= dict(zip(FACTORS, AP_FACTORS, strict=True))
    fields["p"] = min(n, max(2, round(n**0.5 * 0.6)))
    return files.build_network(kind, fields, settings)


PHUB = Problem(
    name="phub",
    summary="open p hubs and allocate each node to one",
    instance_type=HubNetwork,
    check=check_allocation,
    heuristic=general_vns,
    bound=allocation_bound,
    formulations=models_in("hubs.single_allocation"),
    methods={
        "ga": Method(
            island_ga,
            "the paper's island genetic algorithm",
            GA_SETTINGS,
            on_gpu=partial(island_ga, make_islands=GpuIslands),
        )
    },
    read=partial(files.read_network, HubNetwork),
    read_settings=(*_NETWORK, *files.FILE_SETTINGS),
    generate=partial(_generate, HubNetwork),
    generate_settings=(*_RANDOM, *_NETWORK),
    demo={"n": 60, "p": 5, "layout": "towns"},
    solution_type=HubAllocation,
    read_solution=read_allocation,
    table=allocation_table,
    plot=draw_allocation,
    under_rules=UnderRules(
        ALLOCATION_DECISIONS,
        expressions.allocation,
        heuristic=lambda _, ruled, run: anneal_allocation(ruled, run),
        bound=lambda _, ruled, run: allocation_bound(ruled.base, run, RulePropagation(ruled.rows)),
    ),
)

ROBUST_PHUB = Problem(
    name="robust-phub",
    summary="open p hubs for flows that take their cheapest paths and may rise",
    instance_type=RobustHubNetwork,
    check=check_hub_set,
    heuristic=fast_vns,
    bound=hub_set_bound,
    formulations=models_in("hubs.multiple_allocation"),
    methods={
        "vns": Method(
            basic_vns,
            "the paper's basic variable neighbourhood search",
            BASIC_VNS_SETTINGS,
            on_gpu=partial(basic_vns, gpu_bounds=GpuExchanges),
        )
    },
    read=partial(files.read_network, RobustHubNetwork),
    read_settings=(*_ROBUST_NETWORK, *files.FILE_SETTINGS),
    generate=partial(_generate, RobustHubNetwork),
    generate_settings=(*_RANDOM, *_ROBUST_NETWORK),
    demo={"n": 30, "p": 4, "layout": "towns", "deviation": 0.5, "gamma": 20},
    solution_type=HubSet,
    read_solution=read_hub_set,
    table=hub_table,
    plot=draw_hub_set,
    # Its models drop only dominated paths, which no rule on hubs can need.
    under_rules=UnderRules(
        HUB_SET_DECISIONS,
        expressions.hub_set,
        heuristic=lambda _, ruled, run: anneal_hub_set(ruled, run),
        bound=bound_without_rules,
    ),
)
