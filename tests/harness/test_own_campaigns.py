"""The user's functions, problems and models in campaigns, and as plugins of commands."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import matheur as mh
from matheur.harness.campaigns.local import Worker
from matheur.harness.campaigns.plan import Plan
from matheur.harness.campaigns.records import Request
from matheur.problems import registry
from tests.harness.test_own_methods import BAG, bag

STAR = """
import matheur as mh

def star(network, run, hub=0):
    run.offer(mh.HubAllocation([hub], [hub] * network.n))
"""
SPLIT = """
from dataclasses import dataclass
from pathlib import Path
import matheur as mh

@dataclass
class Split:
    sizes: list

def check(split, left):
    taken = sum(split.sizes[item] for item in set(left))
    return mh.Verdict(max(taken, sum(split.sizes) - taken))

SPLIT = mh.Problem(
    name="split", instance_type=Split, check=check, heuristic=lambda split, run: run.offer([0]),
    read=lambda path, settings: Split([int(word) for word in Path(path).read_text().split()]),
    generate=lambda settings, seed: Split([seed, 1]),
)
"""
HUBS = {"problem": "phub", "generate": {"n": 5, "p": 1}}


@pytest.fixture(autouse=True)
def apart(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(registry, "_origins", {})
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("MATHEUR_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


def command(*arguments, **variables):
    """In a new process, which knows no registered problem."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | variables,
        check=False,
    )


def hubs_by_method(store):
    made = mh.report(store)
    return {
        run.entry.method: list(result.solution.hubs)
        for run, result in zip(made.runs, made.results(), strict=True)
    }


def test_a_function_runs_under_several_settings_and_again_once_its_file_changes(write):
    write(STAR, "mine.py")
    campaign = {"instances": [HUBS], "methods": ["mine.py:star", "mine.py:star hub=2"]}
    assert mh.bench(campaign, "s.db").finished == 2
    assert hubs_by_method("s.db") == {"star": [0], "star hub=2": [2]}
    assert mh.bench(campaign, "s.db").finished == 0
    write(STAR.replace("hub=0", "hub=4"), "mine.py")
    assert mh.bench(campaign, "s.db").finished == 2
    assert sorted(hubs_by_method("s.db").values()) == [[0], [2], [2], [4]]


def test_a_methods_own_setting_is_in_its_name_though_no_other_run_differs(write):
    write(STAR, "mine.py")
    mh.bench({"instances": [HUBS], "methods": ["mine.py:star hub=2"]}, "s.db")
    assert hubs_by_method("s.db") == {"star hub=2": [2]}


def test_a_reader_or_generator_with_too_few_arguments_is_told_which_it_needs(write):
    class Own:
        pass

    parts = {"check": lambda *_: None, "read": lambda path: Own(), "generate": lambda: Own()}
    mh.register(mh.Problem(name="short", instance_type=Own, **parts))
    with pytest.raises(mh.InputError, match=r"must take \(source, settings\)"):
        mh.read("short", write("1", "one.txt"))
    with pytest.raises(mh.InputError, match=r"must take \(settings, seed\)"):
        mh.generate("short")


def test_a_worker_needs_none_of_the_files(write, tmp_path):
    """As on a cluster: the request is all that it has."""
    (tmp_path / "home").mkdir()
    write(f"{SPLIT}mh.register(SPLIT)", "home/split_problem.py")
    write("from split_problem import Split\ndef last(split: Split): return [2]", "home/last.py")
    write("5 3 4", "home/a.txt")
    text = 'plugins = ["split_problem.py"]\nmethods = ["last.py:last"]\n'
    plan = Plan(write(text + '[[instances]]\nproblem = "split"\npaths = ["a.txt"]', "home/c.toml"))
    ((record, (job,)),) = plan.instances()
    shutil.rmtree(tmp_path / "home")
    worker = Worker()
    try:
        outcome = worker.run(Request(job, record, plan.sources))
    finally:
        worker.close()
    assert (outcome.error, json.loads(outcome.result)["objective"]) == (None, 8)


def test_a_script_gives_its_own_function_and_problem(write):
    call = (
        "mh.bench({'instances': [{'problem': 'split', 'generate': {'seeds': [3]}}], "
        "'methods': ['heuristic', nothing]}, 's.db', retry_failed=True)"
    )
    script = f"{SPLIT}mh.register(SPLIT)\ndef nothing(split): return []\n"
    unguarded = command(write(f"{script}print({call})", "script.py"))
    assert 'put that call under `if __name__ == "__main__":`' in unguarded.stdout
    command(write(f"{script}if __name__ == '__main__': {call}", "script.py"))
    results = mh.report("s.db", "page.html").results()
    assert sorted((one.objective, one.solution) for one in results) == [(3, [0]), (4, [])]


def test_a_function_without_a_file_is_refused_before_any_run():
    with pytest.raises(mh.InputError, match="define it at the top level of a file"):
        mh.bench({"instances": [HUBS], "methods": [lambda network: None]}, "s.db")


def test_models_and_their_files_are_instances(write):
    write(BAG, "bag.lp")
    group = {"problem": "model", "paths": ["*.lp"], "models": {"mine": bag()}}
    assert mh.bench({"instances": [group], "methods": ["mip", "auto"]}, "s.db").failed == 0
    results = list(mh.report("s.db", "page.html").results())
    assert [(one.instance, one.objective) for one in results] == [("bag.lp", 7)] * 2 + [
        ("mine", 7)
    ] * 2
    assert mh.check(bag(), results[-1]) == mh.Verdict(7)


def test_a_plugin_may_stand_anywhere_on_the_command_line(write):
    plugin = write(f"{SPLIT}mh.register(SPLIT)", "split_problem.py")
    solve = ["solve", "split", write("5 3 4"), "--json", "--method", "heuristic"]
    for arguments in (["--plugin", plugin, *solve], [*solve, f"--plugin={plugin}"]):
        assert json.loads(command("-m", "matheur", *arguments).stdout)["objective"] == 7


def test_an_installed_problem_needs_no_plugin_and_a_broken_one_harms_no_other(write, tmp_path):
    write(SPLIT, "installed_split.py")
    (tmp_path / "split-1.dist-info").mkdir()
    write("Metadata-Version: 2.1\nName: split\nVersion: 1\n", "split-1.dist-info/METADATA")
    entries = "[matheur.problems]\nbroken = no_such_module\nsplit = installed_split:SPLIT\n"
    write(entries, "split-1.dist-info/entry_points.txt")
    write('methods = ["heuristic"]\n[[instances]]\nproblem = "split"\ngenerate = {}', "c.toml")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    done = command("-m", "matheur", "bench", "c.toml", "--store", "s.db", PYTHONPATH=path)
    assert (done.returncode, "broken cannot be loaded" in done.stderr) == (0, True)
    assert [one.objective for one in mh.report("s.db").results()] == [1]
