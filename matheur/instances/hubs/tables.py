"""Hub solutions as tables, under the user's own names."""

from matheur.core.table import Column, Table
from matheur.instances.hubs.network import HubAllocation, HubSet, Network


def allocation_table(network: Network, solution: HubAllocation) -> Table:
    rows = [[network.node_name(node), network.node_name(hub)] for node, hub in enumerate(solution.allocation)]
    return Table([Column("node"), Column("hub")], rows)


def hub_table(network: Network, solution: HubSet) -> Table:
    return Table([Column("hub")], [[network.node_name(hub)] for hub in solution.hubs])
