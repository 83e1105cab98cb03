"""Routing with windows, types and opening costs: its data, checker, files and tables."""

import csv
import importlib.util
import json
from dataclasses import replace

import numpy as np
import pytest

import matheur as mh
from matheur.harness.save import instance_json
from tests.instances.samples import read_noting

SITES = """name,kind,x (km),y (km),demand,service (min),ready,due,opening cost
Base,depot,0,0,,,07:00,18:00,100
Mill,customer,30,0,6,20,08:30,10:00,
Farm,customer,30,40,4,15,12:00,13:00,
"""
FLEET = (
    "name,count,capacity,fixed cost,distance cost,shift (h)\nvan,2,6,10,0.5,8\ntruck,1,20,5,1,\n"
)
ROADS = "min,Base,Mill,Farm\nBase,0,35,70\nMill,36,0,50\nFarm,71,51,0\n"
SOLOMON = (
    "T\n\nVEHICLE\nNUMBER CAPACITY\n3 20\n\nCUSTOMER\nCUST NO. X\n0 0 0 0 0 99 0\n1 1 1 5 2 9 3\n"
)
SCHNEIDER = """StringID Type x y demand ReadyTime DueDate ServiceTime
D0 d 0 0 0 0 99 0
S0 f 0 0 0 0 99 0
C7 c 3 4 5 10 20 2

Q fuel /30/
C load /200/
r rate /2/
g inverse /0.5/
v speed /1.5/
"""


def shop():
    return mh.ElectricVRP(
        coords=[[0, 0], [3, 0], [3, 4]],
        depots=[{"node": 0, "ready": 1, "due": 40, "opening_cost": 100}],
        customers=[
            {"node": 1, "demand": 2, "service": 1, "due": 10},
            {"node": 2, "demand": 3, "ready": 20, "due": 25},
        ],
        vehicle_types=[
            {"name": "van", "count": 1, "capacity": 3, "fixed_cost": 5, "distance_cost": 0.5},
            {"name": "truck", "fixed_cost": 20, "max_duration": 18},
        ],
    )


def test_the_checker_takes_the_cheapest_types_and_a_late_departure():
    assert mh.check(shop(), {"routes": [[0, 1, 2, 0], [0, 0]]}) == mh.Verdict(100 + 20 + 12, [])
    assert mh.check(shop(), {"routes": [[0, 1, 0], [0, 2, 0]]}).objective == 100 + 26 + 10


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"routes": [[0, 2, 1, 0]]}, "reaches 1 at 24, later than 10"),
        ({"routes": [[0, 1, 2, 0]], "types": [0]}, "carries 5, more than 3"),
        ({"routes": [[0, 1, 2, 0]], "types": [2]}, "2 is not a vehicle type"),
        ({"routes": [[0, 1, 0], [0, 2, 0]], "types": [0, 0]}, '2 routes need a "van"'),
        (
            {"routes": [[0, 1, 2, 0]], "types": [1], "starts": [[1, 4, 20, 25]]},
            "takes 24, longer than 18",
        ),
        ({"routes": [[0, 1, 2, 0]], "starts": [[7, 9, 20, 25]]}, "at 9, sooner than 10"),
        ({"routes": [[0, 1, 2, 0]], "starts": [[8, 11, 20, 25]]}, "at 11, later than 10"),
    ],
)
def test_the_checker_names_the_fault(plan, words):
    assert words in " ".join(mh.check(shop(), plan).violations)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"customers": [{"node": 1, "ready": 5, "due": 4}]},
            r"customers\[0\]: due \(4\) is before",
        ),
        ({"vehicle_types": [{"depot": 1}]}, "node 1 is no depot"),
        ({"vehicle_types": [{"name": "a"}, {"name": "a"}]}, '"a" 2 times'),
        ({"vehicle_types": [{"capcity": 1}]}, 'did you mean "capacity"'),
        ({"speed": 2, "travel_time": np.ones((3, 3))}, "not both"),
        ({"travel_time": np.ones((2, 2))}, "there are 3 nodes"),
    ],
)
def test_bad_data_are_refused(change, words):
    with pytest.raises(mh.InputError, match=words):
        replace(shop(), **change)


def test_new_keys_are_written_only_where_they_are_used():
    document = json.loads(instance_json(shop()))
    assert document["format"] == 1
    assert document["customers"][0] == {"node": 1, "demand": 2, "service": 1, "due": 10}
    assert document["vehicle_types"][1] == {"name": "truck", "fixed_cost": 20, "max_duration": 18}
    assert not document.keys() & {"speed", "objective", "travel_time"}
    assert instance_json(mh.read("emdvrp", document)) == instance_json(shop())


def test_a_workbook_with_clock_times_vehicles_and_road_times(write, tmp_path):
    settings = {"fleet": write(FLEET, "fleet.csv"), "times": write(ROADS, "roads.csv")}
    instance, _ = read_noting("emdvrp", write(SITES, "sites.csv"), **settings)
    assert instance.customers[0].ready == 510
    assert [one.max_duration for one in instance.fleet] == [480, None]
    result = mh.solve(instance, threads=1)
    assert (result.status, result.objective) == ("optimal", 100 + 10 + 30 + 10 + 50)

    by_truck = mh.solve(replace(instance, max_vehicles=1), threads=1)
    stops = mh.solution_table(by_truck).to_frame()
    assert stops["site"].tolist() == ["Base", "Mill", "Farm", "Base"]
    assert stops["arrival"].tolist() == ["09:25", "10:00", "11:10", "13:26"]
    assert stops["waiting"].tolist() == [0, 0, 50, 0]
    assert stops["load"].tolist() == [10, 4, 0, 0]
    summary = mh.solution_table(by_truck, summary=True)
    assert summary.rows == [[0, "truck", "Base", 2, 10, 20, 120, "09:25", "13:26", 241, 50, 125]]
    assert summary.notes == ["opening Base costs 100.00"]

    mh.save(result, tmp_path / "plan.csv")
    assert mh.check(instance, tmp_path / "plan.csv") == mh.Verdict(result.objective, [])
    edited = write((tmp_path / "plan.csv").read_text().replace("van", "truck"), "edited.csv")
    assert '"truck"' in mh.check(instance, edited).violations[0]
    assert len(mh.plot(result).axes) == 2


def test_a_speed_is_never_taken_in_the_wrong_unit_in_silence(write):
    sites = write(SITES, "sites.csv")
    assert "drive 3000 km in an hour" in read_noting("emdvrp", sites, speed=50)[1]
    assert read_noting("emdvrp", sites, hourly_speed=30)[0].speed == 0.5
    with pytest.raises(mh.InputError, match="only one of"):
        mh.read("emdvrp", sites, hourly_speed=30, times=write(ROADS, "roads.csv"))


@pytest.mark.parametrize(
    ("sites", "fleet", "words"),
    [
        (SITES.replace("10:00", "08:00"), FLEET, "sites.csv, row 3: due .* is before ready"),
        (SITES, FLEET.replace("van,2", "van,2.5"), "fleet.csv, row 2: count must be a whole"),
        (SITES, "name,count,depot\nvan,1,Mill\n", 'row 2: "Mill" is not the name of one depot'),
        (SOLOMON, FLEET, "fleet= goes with a table"),
    ],
)
def test_a_bad_table_is_refused_by_row(write, sites, fleet, words):
    with pytest.raises(mh.InputError, match=words):
        mh.read("emdvrp", write(sites, "sites.csv"), fleet=write(fleet, "fleet.csv"))


def test_the_published_layouts(write):
    dimacs = mh.read("emdvrp", write(SOLOMON))
    sintef = mh.read("emdvrp", write(SOLOMON), convention="sintef")
    assert (dimacs.legs[0, 1], dimacs.objective) == (1.4, "cost")
    assert (sintef.legs[0, 1], sintef.objective) == (2**0.5, "vehicles")
    assert mh.solve(dimacs, threads=1).settings["convention"] == "dimacs"

    electric = mh.read("emdvrp", write(SCHNEIDER))
    assert (electric.battery, electric.capacity, electric.speed) == (30, 200, 1.5)
    assert (electric.stations, electric.names[2], electric.customers[0].due) == ((1,), "C7", 20)
    prodhon = mh.read("emdvrp", write("2\n1\n0 0\n1 1\n3 4\n70\n140\n5\n6\n900\n100\n0\n"))
    assert mh.check(prodhon, {"routes": [[0, 1, 0], [0, 2, 0]]}).objective == 1100 + 284 + 1000


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (SOLOMON.replace("2 9 3", "9 2 3"), {}, r"line 10: due \(2\) is before ready"),
        (SCHNEIDER.replace("r rate /2/\n", ""), {}, "there is no line r"),
        (SCHNEIDER.replace("f 0 0 0 0 99", "f 0 0 0 0 50"), {}, "line 3: a station must be open"),
        (SCHNEIDER, {"convention": "sintef"}, "for Solomon's layout only"),
        ("2\n1\n0 0\n1 1\n3 4\n70\n140\n5\n6\n900\n100\n", {}, "Prodhon's layout needs 15"),
    ],
)
def test_a_broken_file_is_refused_by_line(write, text, settings, words):
    with pytest.raises(mh.InputError, match=words):
        mh.read("emdvrp", write(text), **settings)


def test_the_published_plans_have_their_published_values(data):
    checked = 0
    for row in csv.DictReader((data / "routing.csv").open()):
        path = data / row["file"]
        plan = path.with_suffix(".sintef.sol" if "sintef" in row["settings"] else ".sol")
        if plan.exists():
            instance = mh.read(
                "emdvrp", path, **dict([row["settings"].split("=")] if row["settings"] else [])
            )
            verdict = mh.check(instance, plan)
            assert verdict.feasible
            assert verdict.objective == pytest.approx(instance.best_known, abs=0.011)
            checked += 1
    assert checked >= 10


@pytest.mark.parametrize("recharge", ["full", "partial"])
def test_the_checker_agrees_with_the_reference_on_changed_plans(data, recharge):
    path = data.parent / "reference/rich_routing.py"
    if not path.exists():
        pytest.skip("there is no reference checker")
    reference = importlib.util.module_from_spec(importlib.util.spec_from_file_location("ref", path))
    reference.__spec__.loader.exec_module(reference)
    file = data / "evrptw/rc108_21.txt"
    theirs, ours = reference.read_evrptw(file, recharge), mh.read("emdvrp", file, recharge=recharge)
    routes = mh.solve(ours, "heuristic", iterations=4, threads=1).solution.routes
    rng = np.random.default_rng(0)
    answers = []
    for _ in range(150):
        changed = [list(route) for route in routes]
        route = changed[rng.integers(len(changed))]
        place = rng.integers(1, len(route) - 2)
        route[place : place + 2] = route[place + 1], route[place]
        try:
            cost = reference.cost(theirs, changed)
        except reference.Violation:
            cost = None
        verdict = mh.check(ours, {"routes": changed})
        assert (verdict.objective if verdict else None) == pytest.approx(cost)
        answers.append(bool(verdict))
    assert 0.05 < np.mean(answers) < 0.95
