import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

import matheur as mh
from matheur.harness.campaigns import local
from matheur.harness.campaigns.store import writing

TINY = """
iterations = 1
seeds = [1, 2]
methods = ["heuristic", "vns"]
[[instances]]
problem = "flowshop"
paths = ["data/*.csv"]
set = { period = 10, start = "spt" }
"""
SLOW = """
time_limit = 0.5
seeds = [1, 2, 3, 4, 5, 6, 7, 8]
methods = ["vns"]
[[instances]]
problem = "flowshop"
generate = { n = 12, seeds = [1] }
"""
# A process that is started in the background ignores Ctrl-C unless it is told otherwise.
INTERRUPTIBLE_MAIN = """
import signal
from matheur.cli.app import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@pytest.fixture
def campaign(tmp_path, write):
    (tmp_path / "data").mkdir()
    write("time1,time2\n3,4\n5,6", "data/a.csv")
    write("time1,time2\n1,2", "data/b'; DROP TABLE runs; --.csv")
    return write(TINY, "c.toml")


def rows(store):
    """Each run's row number, which a second run of the same job would change."""
    try:
        with closing(sqlite3.connect(f"file:{store}?mode=rw", uri=True)) as connection:
            return connection.execute("SELECT rowid, seed FROM runs WHERE error IS NULL").fetchall()
    except sqlite3.OperationalError:
        return []


def wait_until(condition):
    for _ in range(1800):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


def test_only_new_and_changed_runs_are_done(cli, campaign, write, tmp_path):
    """The report then shows the changed file's runs alone, with their solutions."""
    store = tmp_path / "s.db"
    _, out, _ = cli("bench", campaign, "--store", store, "--json", "--jobs=999")
    assert json.loads(out)["finished"] == 8
    assert mh.bench(campaign, store).finished == 0
    write("time1,time2\n1,1", "data/a.csv")
    assert (mh.bench(campaign, store).finished, len(rows(store))) == (4, 12)
    frame = mh.report(store).to_frame()
    assert frame.groupby("instance").objective.agg(list).tolist() == [[2] * 4, [3] * 4]
    assert all(
        mh.check(result.data, result).objective == result.objective
        for result in mh.report(store).results()
    )
    documents = json.loads(cli("report", store, "--json")[1])
    assert {document["settings"].get("start") for document in documents} == {"spt", None}


def test_resuming_reads_no_stored_result(campaign, tmp_path):
    """In a large store that would take long. Here they are unreadable, so that it would show."""
    store = tmp_path / "s.db"
    mh.bench(campaign, store, jobs=1)
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("UPDATE runs SET result = 'no JSON'")
    tally = mh.bench(campaign, store)
    assert (tally.stored_before, tally.finished, tally.failed) == (8, 0, 0)


def test_other_limits_are_other_methods(campaign, write, tmp_path):
    """They must not be averaged together."""
    store = tmp_path / "s.db"
    mh.bench(campaign, store, jobs=1)
    mh.bench(write(TINY.replace("iterations = 1", "iterations = 2"), "c.toml"), store, jobs=1)
    assert {"vns iterations=1", "vns iterations=2"} < set(mh.report(store).to_frame().method)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_campaign_resumes(write, tmp_path, stop, status):
    """Nothing is lost or run twice, and no worker stays."""
    campaign = write(SLOW, "c.toml")
    store = tmp_path / "s.db"
    arguments = ["bench", campaign, "--store", store, "--jobs=1"]
    command = [sys.executable, "-c", INTERRUPTIBLE_MAIN, *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    wait_until(lambda: rows(store))
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(getattr(signal, stop))
    assert process.wait() == status
    assert workers
    wait_until(lambda: gone(workers))
    before = rows(store)
    tally = mh.bench(campaign, store)
    assert 0 < len(before) == tally.stored_before == 8 - tally.finished < 8
    assert rows(store)[: len(before)] == before
    assert sorted(seed for _, seed in rows(store)) == list(range(1, 9))


def test_a_crash_is_recorded_and_the_rest_go_on(cli, campaign, tmp_path, monkeypatch):
    """Here the first run counts as hung, and its process is killed."""
    run = local.Worker.run
    store = tmp_path / "s.db"

    def hang_once(worker, request):
        monkeypatch.setattr(local.Worker, "run", run)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(local, "_PATIENCE_SECONDS", -1e9)
            return run(worker, request)

    monkeypatch.setattr(local.Worker, "run", hang_once)
    status, out, _ = cli("bench", campaign, "--store", store, "--jobs=1")
    assert (status, len(rows(store))) == (1, 7)
    assert "the process ended" in out
    assert mh.report(store, tmp_path / "r.html").to_frame().status.tolist().count("failed") == 1
    assert mh.bench(campaign, store).finished == 0
    assert mh.bench(campaign, store, retry_failed=True).failed == 0


def test_a_cluster_survives_the_loss_of_a_worker(write, tmp_path):
    """A real scheduler and two workers on loopback, in a folder without the campaign's files."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    address = f"tcp://127.0.0.1:{port}"
    store = tmp_path / "s.db"

    def start(*arguments, **options):
        return subprocess.Popen(
            [sys.executable, "-m", *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **options,
        )

    quiet = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    scheduler = start("distributed.cli.dask_scheduler", f"--port={port}", *quiet, cwd=elsewhere)
    worker = "distributed.cli.dask_worker", address, "--nthreads=1", "--no-nanny", *quiet
    workers = [start(*worker, cwd=elsewhere) for _ in range(2)]
    try:
        client = start(
            "matheur", "bench", write(SLOW, "c.toml"), "--store", store, "--scheduler", address
        )
        wait_until(lambda: rows(store) and psutil.Process(workers[0].pid).children())
        children = psutil.Process(workers[0].pid).children()
        stored_before_the_loss = len(rows(store))
        workers[0].kill()
        assert client.wait(120) == 0
        assert stored_before_the_loss < 8
        assert sorted(seed for _, seed in rows(store)) == list(range(1, 9))
        wait_until(lambda: gone(children))
    finally:
        for process in (client, *workers, scheduler):
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("seeds", "seed", 'did you mean "seeds"'),
        ('"vns"', '"vsn"', r'instances\[0\].*did you mean "vns"'),
        ("period", "perod", 'did you mean "period"'),
        ("data/", "dta/", "no file"),
        ("iterations = 1", "iterations = ", "line 2"),
        ("iterations = 1", "threads = 999", "cores"),
        ("[1, 2]", "[]", "seeds"),
        ('paths = ["data/*.csv"]', "generate = false", "must be tables"),
    ],
)
def test_mistakes_are_found_before_any_run(campaign, write, tmp_path, old, new, words):
    """They name their place."""
    with pytest.raises(mh.InputError, match=words):
        mh.bench(write(TINY.replace(old, new), "c.toml"), tmp_path / "s.db")
    assert not rows(tmp_path / "s.db")


def test_other_files_are_never_taken_for_a_store(campaign, tmp_path):
    """Nor is a store that a newer matheur or another campaign is using."""
    with closing(sqlite3.connect(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE mine (x)")
    with closing(sqlite3.connect(tmp_path / "newer.db")) as connection:
        connection.execute("CREATE TABLE t (x)")
        connection.execute(f"PRAGMA application_id = {int.from_bytes(b'mthr')}")
        connection.execute("PRAGMA user_version = 2")
    for name, words in (
        ("c.toml", "not a database"),
        ("other.db", "not a store"),
        ("newer.db", "format 2"),
    ):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(mh.InputError, match=words):
            mh.bench(campaign, tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with writing(tmp_path / "s.db"), pytest.raises(mh.InputError, match="another campaign"):
        mh.bench(campaign, tmp_path / "s.db")


def test_a_stored_run_repeats_what_the_reader_left_unused(write, tmp_path):
    sites = write("name,kind,x,y,colour\nD,depot,0,0,red\nA,customer,3,4,blue\n", "sites.csv")
    plan = {
        "instances": [{"problem": "emdvrp", "paths": [str(sites)]}],
        "methods": ["heuristic"],
        "iterations": 1,
    }
    with pytest.warns(mh.InputWarning, match="colour"):
        mh.bench(plan, tmp_path / "runs.db")
    (result,) = mh.report(tmp_path / "runs.db").results()
    assert "colour" in result.notes[0]
