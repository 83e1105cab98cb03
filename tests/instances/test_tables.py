"""Every filled column is used or named, whatever its title, unit and way to write numbers."""

import dataclasses
import io
import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import matheur as mh
from matheur.harness.save import instance_json
from tests.instances.samples import TABLES, read_noting, workbook

SITES = "name,kind,x,y,demand\nD,depot,0,0,\nA,customer,3,4,1\nB,customer,6,8,2\n"
FLOWS = "origin,destination,flow\nA,B,2\nB,C,3\n"
NODES = "name,x,y\nA,0,0\nB,3,0\nC,3,4\n"


def with_column(text, title, *cells):
    """The table with one more column, in which the cells repeat down to the last row."""
    lines = text.splitlines()
    added = [title, *(cells * len(lines))]
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, added, strict=False))


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
@pytest.mark.parametrize("sample", TABLES)
def test_a_column_is_used_or_named(write, sample, form):
    """One without a title too. An empty one is no news."""
    problem, text, settings = TABLES[sample]
    source = {
        "csv": write,
        "xlsx": lambda text: write(workbook(Data=text)),
        "frame": lambda text: pd.read_csv(io.StringIO(text)),
    }[form]
    clean, said = read_noting(problem, source(with_column(text, "blank", "")), **settings)
    assert said == ""
    instance, said = read_noting(
        problem, source(with_column(with_column(text, "colour", "red"), "", "x")), **settings
    )
    assert '"colour"' in said
    assert "(no title)" in said
    assert instance_json(instance) == instance_json(clean)


def test_notes_reach_results_and_changed_copies(write):
    """The warning points at the user's own line."""
    with pytest.warns(mh.InputWarning, match="a time window needs the titles") as caught:
        fleet = mh.read(
            "emdvrp", write(with_column(with_column(SITES, "not_after", 0), "Until (h)", 9))
        )
    assert caught[0].filename == __file__
    (note,) = fleet.reader_notes
    assert '"not_after", "Until (h)"' in note
    changed = dataclasses.replace(fleet, capacity=2).labelled("other", {})
    assert note in mh.solve(changed, "heuristic", iterations=1, threads=1).notes
    assert "not_after" not in instance_json(fleet)


@pytest.mark.parametrize("command", ["solve", "compare", "sensitivity", "check", "plot", "export"])
def test_each_command_warns_once(cli, write, tmp_path, command):
    """In one plain line."""
    plan = write("route,site\n1,D\n1,A\n1,B\n1,D\n", "plan.csv")
    quick = ["--iterations=1", "--threads=1"]
    arguments = {
        "solve": ["--method=heuristic", *quick],
        "compare": ["--methods=heuristic", *quick],
        "sensitivity": ["--method=heuristic", "--vary=capacity=2,3", *quick],
        "check": [plan],
        "plot": [plan, "--output", tmp_path / "plan.svg"],
        "export": ["--output", tmp_path / "model.lp"],
    }[command]
    sites = write(with_column(SITES, "colour", "red"))
    status, out, err = cli(command, "emdvrp", sites, *arguments)
    assert (status, "colour" in out, err.count("\n")) == (0, False, 1)
    assert err.startswith(f'warning: {sites}: column "colour" is not used')


def test_json_output_stays_valid_and_holds_the_note(cli, write):
    """The warning goes to standard error."""
    sites = write(with_column(SITES, "colour", "red"))
    _, out, err = cli(
        "solve", "emdvrp", sites, "--method=heuristic", "--iterations=1", "--threads=1", "--json"
    )
    assert [f"warning: {note}\n" for note in json.loads(out)["notes"]] == [err]


@pytest.mark.parametrize(
    "title",
    [
        "service (min)",
        "service_min",
        "Service Time [minutes]",
        "serviceMins",
        "service in h",
        "service/s",
    ],
)
def test_a_title_may_carry_a_unit(write, title):
    """Without a word, where there is nothing to convert."""
    fleet, said = read_noting("emdvrp", write(with_column(SITES, title, 0, 30, 5)), max_duration=60)
    assert ([customer.service for customer in fleet.customers], said) == ([30, 5], "")


@pytest.mark.parametrize("title", ["services", "service_level", "service (earliest)", "service_kg"])
def test_other_words_are_no_units(write, title):
    """Such a column is named, not taken."""
    fleet, said = read_noting("emdvrp", write(with_column(SITES, title, 0, 30, 5)))
    assert fleet.customers[0].service == 0
    assert f'"{title}" is not used' in said


def test_road_distances_come_before_coordinates(write):
    """And the user is told."""
    flows = write("origin,destination,flow,distance_km\nA,B,0,10\nB,C,0,10\nA,C,1,20\n")
    network, said = read_noting(
        "phub", flows, nodes=write(with_column(NODES, "people", 7), "nodes.csv"), p=1
    )
    assert network.cost[0].tolist() == [0, 10, 20]
    assert "only for drawing" in said
    assert 'nodes.csv: column "people" is not used' in said


@pytest.mark.parametrize(
    ("problem", "text", "settings", "value", "right", "words"),
    [
        (
            "flowshop",
            "time1 (min),time2 (h)\n30,2\n",
            {"period": 200},
            lambda i: i.times[0, 1],
            120,
            "converted",
        ),
        (
            "itsp",
            "x_km,y_m\n0,0\n3,4000\n",
            {"processing": 0},
            lambda i: i.legs[0, 1],
            5,
            "converted to km",
        ),
        (
            "itsp",
            "x,y,lat,lon\n0,0,1,1\n3,4,2,2\n",
            {"processing": 0},
            lambda i: i.legs[0, 1],
            5,
            '"lat", "lon"',
        ),
        (
            "itsp",
            "x,y,work\n0,0,1\n",
            {"processing": 0},
            lambda i: i.processing[0],
            0,
            "processing= is set",
        ),
        (
            "itsp",
            "lat,lon,work (s)\n0,0,1\n",
            {"max_temperature": 1},
            lambda i: i.processing[0],
            1,
            "not in km",
        ),
        (
            "emdvrp",
            "kind,x,y,demand (kg),capacity (t)\ndepot,0,0,,2\nclient,1,1,5,\n",
            {},
            lambda i: i.depots[0].capacity,
            2000,
            "converted",
        ),
        (
            "emdvrp",
            with_column(SITES, "load", 9),
            {},
            lambda i: i.customers[0].demand,
            1,
            '"demand" gives',
        ),
        (
            "emdvrp",
            SITES.replace("demand", "demand (bales)"),
            {},
            lambda i: i.customers[1].demand,
            2,
            "bales",
        ),
        (
            "emdvrp",
            SITES.replace("4,1", "4,"),
            {},
            lambda i: i.customers[0].demand,
            0,
            "empty in row 3",
        ),
        (
            "emdvrp",
            SITES + "S,station,1,1,5\n",
            {},
            lambda i: i.at_nodes("demand").sum(),
            3,
            "not used in row 5",
        ),
        (
            "emdvrp",
            with_column(SITES, "capacity", 9),
            {},
            lambda i: i.depots[0].capacity,
            9,
            "only a depot",
        ),
        (
            "emdvrp",
            with_column(SITES, "fleet", 1, "", ""),
            {"vehicles": 2},
            lambda i: i.depots[0].vehicles,
            2,
            "fleet",
        ),
        ("emdvrp", "capacity,9\n" + SITES, {}, lambda i: i.capacity, None, "above the header"),
        (
            "phub",
            "from,to,flow,cost,deviation\nA,B,2,1,1\n",
            {"p": 1},
            lambda i: i.n,
            2,
            "only in robust-phub",
        ),
        (
            "phub",
            "from,to,flow,cost\nAa,B,2,1\nB,a A,3,1\n",
            {"p": 1},
            lambda i: i.flow[1, 0],
            3,
            '"a A" is read as',
        ),
        (
            "flowshop",
            "job,t1,t2\nA,1,2\nTotal,7,7\n",
            {"period": 9},
            lambda i: i.n,
            2,
            "read as data",
        ),
        (
            "flowshop",
            "job;t1;t2\nA;1.250;2,5\n",
            {"period": 9},
            lambda i: i.times[0, 0],
            1250,
            "read as 1250",
        ),
        ("flowshop", "2 2\n3 4\n5 6\n", {"period": 9}, lambda i: i.n, 3, "first line"),
        (
            "mmkp",
            "group,item,profit,cpu\nWeb,s,7,1\nweb,l,9,4\ncapacity,,,9\n",
            {},
            lambda i: len(i.groups),
            1,
            "one",
        ),
        (
            "mmkp",
            "group,item,profit,cpu\nWeb,s,7,1\nweb,s,9,4\ncapacity,,,9\n",
            {},
            lambda i: len(i.groups),
            2,
            "web",
        ),
        (
            "mmkp",
            "group,profit,sku,cpu\na,7,551,1\ncapacity,,,9\n",
            {},
            lambda i: i.resource_names,
            ("cpu",),
            "sku",
        ),
        (
            "mmkp",
            "group,profit,cpu\na,7,1\ncapacity,,9\n",
            {"capacities": "5"},
            lambda i: i.capacities[0],
            5,
            "row 3",
        ),
    ],
)
def test_each_choice_follows_its_rule_and_is_told(
    write, problem, text, settings, value, right, words
):
    """Units, rival columns, settings that replace a column, and empty or stray cells."""
    instance, said = read_noting(problem, write(text), **settings)
    assert value(instance) == right
    assert words in said


@pytest.mark.parametrize(
    ("problem", "text", "settings", "value", "right"),
    [
        (
            "emdvrp",
            SITES.replace("B,", "A,"),
            {},
            lambda i: (i.names, i.node_name(2)),
            (("D", "A", "A"), "A (2)"),
        ),
        ("emdvrp", SITES + "Total,station,9,12,\n", {}, lambda i: i.stations, (3,)),
        ("emdvrp", SITES.replace("3,4", "\u22123,\u20134"), {}, lambda i: i.legs[1, 2], 15),
        (
            "emdvrp",
            "kind;lat;lon;load\ndepot;48,812;1,512;\nclient;48,812;1,512;1,250\n",
            {},
            lambda i: i.customers[0].demand,
            1.25,
        ),
        (
            "emdvrp",
            "kind,x,y,demand,load\ndepot,0,0,,\nclient,1,1,,4\n",
            {},
            lambda i: i.customers[0].demand,
            4,
        ),
        (
            "itsp",
            "x,y,lat,lon\n,,0,0\n,,0,1\n",
            {"processing": 0},
            lambda i: round(i.legs[0, 1]),
            111,
        ),
        (
            "flowshop",
            'job,t1,t2\nA,"1,234.5","2,000"\n',
            {"period": 9, "decimal": "point"},
            lambda i: i.times.tolist(),
            [[1234.5, 2000]],
        ),
        (
            "flowshop",
            "job;t1;t2\nA;1 234,5;1.000.000\n",
            {"period": 9},
            lambda i: i.times.tolist(),
            [[1234.5, 1e6]],
        ),
        ("flowshop", 'job,t1,t2\nA,"1,5",2\n', {"period": 9}, lambda i: i.times[0, 0], 1.5),
        (
            "robust-phub",
            "from,to,flow,cost,deviation (%)\nA,B,8,1,25\n",
            {"p": 1},
            lambda i: i.deviations[0, 1],
            2,
        ),
        (
            "mmkp",
            "group,item,profit (EUR),cpu (cores)\na,x,7,1\na,x,9,2\n",
            {"capacities": "cpu:5"},
            lambda i: i.items.profits.tolist(),
            [7, 9],
        ),
    ],
)
def test_ordinary_tables_are_read_without_a_word(write, problem, text, settings, value, right):
    """Repeated names, the minus of web pages, and numbers that can be read in only one way."""
    instance, said = read_noting(problem, write(text), **settings)
    assert (value(instance), said) == (right, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("job,t1,t2\nTotal,4,6\nA,1,2\nB,3,4\n", "row 2: this looks like a row of totals"),
        ('job,t1,t2\nA,"1,234",2\n', "set decimal="),
        ("job;t1;t2\nA;1,5;2.5\n", "the decimal mark of this table"),
        ("job,t1,t2\nA,1,5,2\n", "4 cells, but the header has 3"),
        ("job,t1,t2,T 2\nA,1,5,2\n", "two columns are called"),
        ("job,t1,t2 in kg\nA,1,5\n", 'no "time2" column; its title may be'),
    ],
)
def test_what_is_ambiguous_is_refused(write, text, words):
    """With its cause."""
    with pytest.raises(mh.InputError, match=words):
        mh.read("flowshop", write(text), period=9)


def test_the_sheet_with_the_needed_columns_is_read(write):
    """The others are named. Two that fit need `sheet`."""
    book = write(
        workbook(Notes="Orders for Monday", Vans="name,type,capacity\nV,small,9", Sites=SITES)
    )
    fleet, said = read_noting("emdvrp", book)
    assert (fleet.names, said) == (("D", "A", "B"), f'{book}: sheets "Notes", "Vans" are not used')
    book = write(workbook(Monday=SITES, Tuesday=SITES.replace("A,", "T,")))
    assert read_noting("emdvrp", book, sheet="tuesday")[0].names[1] == "T"
    for source, settings, words in [
        (book, {}, '"Monday", "Tuesday".*set sheet='),
        (book, {"sheet": "Friday"}, "known: Monday, Tuesday"),
        (write(SITES, "sites.csv"), {"sheet": "Monday"}, "no workbook"),
        (write(workbook(One="a", Two="b"), "other.xlsx"), {}, "none of the sheets"),
    ]:
        with pytest.raises(mh.InputError, match=words):
            mh.read("emdvrp", source, **settings)


def test_sheets_of_one_workbook_are_joined(write):
    """A further table is given by its sheet's name, or found by its columns."""
    book = write(workbook(Places=NODES, Parcels=FLOWS))
    for settings in ({"nodes": "Places"}, {"nodes": book}, {"flows": f"{book}#Parcels"}):
        network, said = read_noting("phub", book, p=1, **settings)
        assert (network.flow[1, 2], network.cost[0, 2], said) == (3, 5, "")


def test_a_graphs_attributes_are_used_or_named():
    """They may carry units, as titles do."""
    graph = nx.Graph()
    graph.add_edge("A", "B", flow=2, distance_km=5, toll=1)
    graph.add_edge("B", "B")
    graph.nodes["A"]["people"] = 9
    network, said = read_noting("phub", graph, p=1)
    assert network.cost[0, 1] == 5
    assert "people" in said
    assert 'no distance_km, and are not used: "B to B"' in said
    assert "not used: toll" in said


def test_a_constructor_matches_a_frame_by_its_labels():
    """Its columns may be in another order than its rows."""
    frame = pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]], list("abc"), list("abc"))
    with warnings.catch_warnings(action="error"):
        piece = mh.IntermittentTSP(travel=frame[list("cab")])
    assert piece.names == ("a", "b", "c")
    assert np.array_equal(piece.legs, frame)
    assert mh.IntermittentTSP(travel=frame, names=list("cba")).legs[0].tolist() == [0, 6, 5]
    with pytest.raises(mh.InputError, match="must each name every node"):
        mh.IntermittentTSP(travel=frame, names=list("cbx"))
    shop = mh.FlowShop(pd.DataFrame({"time2": [1], "time1": [2]}), period=9)
    assert shop.times.tolist() == [[2, 1]]
