"""Pyomo models on random data, written as a student would write them from a book.

None has a tightened big M, a valid inequality or a row that breaks symmetry.
"""

from textbook import graphs, held_out, planning, sequencing

# The engine is tuned on these.
TUNED = (
    sequencing.job_shop,
    sequencing.tardiness,
    planning.lot_sizing,
    planning.warehouses,
    planning.bin_packing,
    sequencing.vehicle_routing,
    planning.rostering,
    graphs.colouring,
    graphs.set_covering,
    graphs.independent_set,
    graphs.max_cut,
    graphs.network_design,
)
HELD_OUT = (
    held_out.generalised_assignment,
    held_out.p_median,
    held_out.quadratic_assignment,
    held_out.unit_commitment,
    held_out.parallel_machines,
    held_out.project_scheduling,
)
