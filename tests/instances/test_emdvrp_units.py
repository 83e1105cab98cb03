"""Times, rates and settings in routing tables are converted, or the user is told."""

import pytest

import matheur as mh
from tests.instances.samples import read_noting

SITES = """name,kind,x (km),y (km),demand,service,ready,due
Yard,depot,0,0,,,08:00,18:00
A,customer,10,0,1,30,09:00,09:10
B,customer,11,0,1,30,9 AM,9:10 am
"""
NO_PLACES = "name,kind,demand,ready,due\nYard,depot,,08:00,18:00\nA,customer,1,08:00,1 PM\n"


def roads(unit, factor):
    ten, eleven, one = (factor * minutes for minutes in (10, 11, 1))
    return f"{unit},Yard,A,B\nYard,0,{ten},{eleven}\nA,{ten},0,{one}\nB,{eleven},{one},0\n"


@pytest.fixture
def day(write):
    def read(sites=SITES, **settings):
        sides = settings.keys() & {"fleet", "times"}
        tables = {key: write(settings[key], f"{key}.csv") for key in sides}
        return read_noting("emdvrp", write(sites, "sites.csv"), **settings | tables)

    return read


@pytest.mark.parametrize(("unit", "factor"), [("min", 1), ("seconds", 60), ("hours", 1 / 60)])
def test_beside_clock_times_everything_counts_in_minutes(day, unit, factor):
    instance, notes = day(times=roads(unit, factor))
    assert [(one.service, one.ready, one.due) for one in instance.customers] == [(30, 540, 550)] * 2
    assert instance.times[0] == pytest.approx([0, 10, 11])
    assert '"service" has no unit, and is read in min' in notes

    alone, _ = day(NO_PLACES, times=roads(unit, factor))
    assert (alone.times[0, 1], alone.customers[0].due) == pytest.approx((10, 780))


def test_times_that_stand_for_distances_take_no_speed(day):
    assert "hourly_speed" not in day(NO_PLACES, times=roads("", 1))[1]
    with pytest.raises(mh.InputError, match="only one of"):
        day(NO_PLACES, times=roads("", 1), hourly_speed=30)


def test_rates_are_for_one_unit_of_distance(day):
    titles = "name,battery (kWh),cost per mile,consumption (kWh/100km),charge time (h/kWh)"
    instance, notes = day(fleet=f"{titles}\nvan,40,2,25,0.05\n", hourly_speed=30)
    (van,) = instance.fleet
    rates = (van.distance_cost, van.consumption, van.charge_time)
    assert rates == pytest.approx((2 / 1.609344, 0.25, 3))
    assert "whatever" not in notes


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"fleet": "name,capacity\nvan,5\ntruck,\n"}, '"capacity" is empty in row 3'),
        ({"fleet": "name,capacity\nvan,5\n", "capacity": 2}, "capacity= has no effect"),
        ({"fleet": "name,battery,charge time\nvan,50,0:30\n"}, "not for a full battery"),
        ({"fleet": "name,capacity,due\nvan,5,12:00\n"}, "no hours of its own"),
        ({"recharge": "partial"}, "recharge= has no effect, since there is no battery"),
    ],
)
def test_nothing_is_passed_over_in_silence(day, settings, words):
    assert words in day(**settings)[1]


def test_sensitivity_says_when_its_parameter_has_no_effect(day):
    instance, _ = day(fleet="name,capacity\nvan,5\n")
    with pytest.warns(mh.InputWarning, match="every vehicle type has its own"):
        mh.sensitivity(instance, "capacity", [1, 2], method="heuristic", iterations=1)


@pytest.mark.parametrize(
    ("due", "words"),
    [("02:00", "next day as 26:00"), ("09:75", "write hours:minutes"), ("9h30", "is not a time")],
)
def test_a_bad_time_says_how_to_write_it(day, due, words):
    with pytest.raises(mh.InputError, match=f"row 3: .*{words}"):
        day(SITES.replace("09:10", due))


def test_the_clock_is_saved_and_shown_in_messages(day, tmp_path):
    mh.save(day(hourly_speed=60)[0], tmp_path / "day.json")
    instance = mh.read("emdvrp", tmp_path / "day.json")
    (fault,) = mh.check(instance, mh.RoutePlan([[0, 1, 2, 0]])).violations
    assert "reaches B at 09:31, later than 09:10" in fault
    assert "there before 10:12" in " ".join(mh.solve(day(hourly_speed=5)[0]).notes)


def test_edited_times_are_said_to_be_unchecked(day, tmp_path):
    instance, _ = day(hourly_speed=60)
    result = mh.solve(instance, "heuristic", iterations=1, threads=1)
    plan = mh.solution_table(result).to_frame()
    assert set(plan["due"]) == {"18:00", "09:10"}
    assert mh.check(instance, plan).feasible
    plan.loc[1, "start"] = "15:00"
    with pytest.warns(mh.InputWarning, match="times are not checked"):
        mh.check(instance, plan)
    with pytest.warns(mh.InputWarning, match="no workbook"):
        mh.save(result, tmp_path / "plan.xlsx")
