"""Keywords of routing files, and published layouts that are refused by name."""

import re

import pytest

import matheur as mh
from tests.instances.samples import LAYOUTS, read_noting

VRP = LAYOUTS["cvrplib"][1]
EVRP = LAYOUTS["evrp"][1]
READERS = {"phub": {"p": 2}, "flowshop": {"period": 999}, "itsp": {}, "emdvrp": {}, "mmkp": {}}


def test_vehicles_is_a_limit_except_in_the_evrp_layout(write):
    """There it is the least number of routes."""
    fleet, said = read_noting("emdvrp", write("VEHICLES : 1\n" + VRP, "a.vrp"))
    assert said == ""
    assert mh.check(fleet, {"routes": [[0, 1, 2, 0]]}).feasible
    assert not mh.check(fleet, {"routes": [[0, 1, 0], [0, 2, 0]]}).feasible
    overridden = mh.read("emdvrp", write("VEHICLES : 1\n" + VRP, "a.vrp"), max_vehicles=2)
    assert overridden.max_vehicles == 2
    assert mh.read("emdvrp", write("VEHICLES : 1\n" + EVRP, "a.vrp")).max_vehicles == 1
    for line, limit in (("VEHICLES\t3", 3), ("vehicles = 3", 3), ("VEHICLES : 0", None)):
        assert mh.read("emdvrp", write(f"{line}\n{VRP}", "a.vrp")).max_vehicles == limit
    fleet, said = read_noting("emdvrp", write("VEHICLES : 1\n" + EVRP, "a.evrp"))
    assert (fleet.max_vehicles, "set max_vehicles=1" in said) == (None, True)


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_each_triangle_of_tsplib_gives_the_same_matrix(write, layout, weights):
    """It takes four nodes to tell rows from columns."""
    header = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    instance = mh.read("itsp", write(f"{header}EDGE_WEIGHT_SECTION\n{weights}\n"))
    assert instance.legs.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.mark.parametrize(
    ("kind", "point", "distance"),
    [
        ("EUC_2D", "0 2.5", 3),
        ("EUC_2D", "0 2.4", 2),
        ("CEIL_2D", "0 2.1", 3),
        ("ATT", "10 30", 10),
        ("ATT", "10 31", 11),
        # Half a degree along the equator is 55.7 km.
        ("GEO", "0 0.30", 56),
    ],
)
def test_tsplib_distances_are_rounded_by_their_type(write, kind, point, distance):
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 0 0\n2 {point}\n"
    assert mh.read("itsp", write(text)).legs.tolist() == [[0, distance], [distance, 0]]


def test_asymmetric_routing_and_a_tour_for_one_vehicle(write):
    """Their headers say nothing that we cannot do."""
    matrix = (
        "EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
        "EDGE_WEIGHT_SECTION\n0 4 9\n5 0 3\n8 2 0\n"
    )
    text = "TYPE : ACVRP\n" + VRP.replace("EDGE_WEIGHT_TYPE: EUC_2D\n", matrix)
    assert mh.read("emdvrp", write(text)).legs[1, 0] == 5
    assert mh.read("itsp", write("VEHICLES : 1\n" + LAYOUTS["matrix"][1])).legs[1, 2] == 3
    with pytest.raises(mh.InputError, match="several salesmen"):
        mh.read("itsp", write("VEHICLES : 2\n" + LAYOUTS["matrix"][1]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("DRIVER_BREAKS : yes\n" + VRP, "DRIVER_BREAKS is not used"),
        ("ENERGY_CONSUMPTION : 2\n" + VRP, "ENERGY_CONSUMPTION is not used"),
        (VRP + "EDGE_WEIGHT_SECTION\n1 2 3\n", "EDGE_WEIGHT_SECTION is not used"),
        (VRP + "STATIONS_COORD_SECTION\n2\n", "STATIONS_COORD_SECTION is not used"),
        (
            "SERVICE_TIME : 2\n" + VRP + "SERVICE_TIME_SECTION\n1 0\n2 1\n3 1\n",
            "SERVICE_TIME is not used",
        ),
        (VRP + "EOF\n4 9 9\n", '"4 9 9", after EOF'),
        ("RANGE (km) : 9\n" + VRP, "RANGE (km)"),
        (VRP + "2\n", "after the -1"),
        (VRP.replace("\n1 0\n", "\n1 7\n"), "node 1, which is a depot"),
    ],
)
def test_no_keyword_is_dropped_in_silence(write, text, words):
    """Nor a section, nor a line of numbers."""
    assert words in read_noting("emdvrp", write(text))[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "StringID Type x y demand ReadyTime DueDate ServiceTime\nD0 d 0 0 0 0 9 0\n",
            "Schneider.*time windows",
        ),
        ("T\nVEHICLE\nNUMBER CAPACITY\n3 20\nCUSTOMER\n0 0 0 0 0 9 0\n", "Solomon.*time windows"),
        (
            "CUST NO.,XCOORD.,YCOORD.,DEMAND,READY TIME,DUE DATE\n0,0,0,0,0,9\n",
            "Solomon.*time windows",
        ),
        ("6 1 1 1\n50 9\n1 3 4 1 5 1 1 1 0 9\n2 0 0 0 0 0 0 0 99\n", "Cordeau.*time windows"),
        ("1 1 1 2\n50 9\n50 9\n0 0 0 0 0 0 0\n1 3 4 1 5 1 2 1 2\n", "Cordeau.*periodic"),
        ("TYPE : VRPTW\n" + VRP, "time windows"),
        (VRP + "TIME_WINDOW_SECTION\n1 0 9\n2 0 9\n3 0 9\n", "time windows"),
        (VRP + "CAPACITY_SECTION\n1 5\n2 9\n", "mixed fleets"),
        (VRP + "BACKHAUL_SECTION\n1 0\n2 1\n3 0\n", "pickups"),
        ("2\n1\n0 0\n1 1\n2 2\n70\n140\n5\n6\n900\n100\n0\n", "Prodhon"),
        ("4 2 0\n5 6 7 8\n1 2 3 4\n4 3 2 1\n5 5\n", "multidimensional knapsack"),
        ("2 3\n5 6 7\n8 9 1\n1 2 3\n3 2 1\n4 4\n", "generalised assignment"),
        ("2 3\n9 50\n9 60\n1 2 3\n4 5 6\n7 8 9\n", "facility location"),
        ("4 3 873654221 99 90\n5 6 7 8\n1 2 3 4\n9 9 9 9\n", "Taillard.*3 machines"),
        ("2 3\n0 5 1 6 2 7\n2 1 1 2 0 3\n", "job shops"),
        ("2 2 1.5\n2 1 1 5 2 1 3 2 4\n1 1 2 6\n", "flexible job shops"),
    ],
)
@pytest.mark.parametrize("problem", READERS)
def test_a_known_layout_is_refused_by_name(write, problem, text, words):
    """By whichever reader, but for the one whose layout it is."""
    if problem == "emdvrp" and re.search("windows|fleets|Prodhon", words) and "," not in text:
        problem = "phub"
    with pytest.raises(mh.InputError, match=words):
        mh.read(problem, write(text), **READERS[problem])


@pytest.mark.parametrize(
    ("file", "problem", "words"),
    [
        ("barreto/coordGaspelle.dat", "itsp", "Barreto"),
        ("evrptw/r203C5.txt", "itsp", "Schneider"),
        ("homberger/c1_2_1.txt", "itsp", "Homberger"),
        ("mdvrptw/pr02.txt", "itsp", "Cordeau"),
        ("hfvrp/X110-HD.vrp", "itsp", "mixed fleets"),
        ("facility/cap63", "phub", "facility location"),
        ("facility/pmedcap1.txt", "phub", "p-medians"),
        ("gap/gap1-0", "mmkp", "generalised assignment"),
        ("mkp/mknapcb1.txt", "mmkp", "multidimensional knapsack"),
        ("shop/Ta001.txt", "flowshop", "Taillard"),
        ("shop/mk01.txt", "flowshop", "Brandimarte"),
    ],
)
def test_published_files_of_other_problems_are_named(data, file, problem, words):
    """As their authors wrote them."""
    with pytest.raises(mh.InputError, match=words):
        mh.read(problem, data / file, **READERS[problem])


@pytest.mark.parametrize(
    ("problem", "title"), [("phub", "origin"), ("emdvrp", "kind"), ("mmkp", "profit")]
)
def test_a_table_with_unknown_titles_is_told_the_known_ones(write, problem, title):
    path = write("src,dst,tons\nBonn,Kiel,4\nJena,Ulm,2\n", "t.csv")
    with pytest.raises(mh.InputError, match=f"t.csv: no header row was found; expected .*{title}"):
        mh.read(problem, path)


def test_unknown_titles_beside_a_side_table(write):
    path = write("src,dst,tons\nBonn,Kiel,4\n", "t.csv")
    nodes = write("name,x,y\nBonn,0,0\nKiel,1,1\n", "n.csv")
    with pytest.raises(mh.InputError, match=r"expected a table of flows \(origin"):
        mh.read("phub", path, nodes=nodes)
