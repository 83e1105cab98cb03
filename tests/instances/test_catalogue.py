"""Benchmark files by name: their download, their checksums and their published values."""

import hashlib
import io
import tarfile
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import matheur as mh
from matheur.core.instance import BEST_KNOWN_COUNT
from matheur.instances import catalogue
from matheur.problems.registry import problem_names

TEXT = b"1 1\n5\n2\n7 6\n3 4\n"


def _archive(kind):
    data = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(data, "w") as archive:
            archive.writestr("in/tiny", TEXT)
    else:
        with tarfile.open(fileobj=data, mode="w:gz") as archive:
            part = tarfile.TarInfo("in/tiny")
            part.size = len(TEXT)
            archive.addfile(part, io.BytesIO(TEXT))
    return data.getvalue()


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """A function that puts one entry in the catalogue, and its file on a loopback server.

    It returns the list of requests.
    """
    requests = []
    bodies = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200 if bodies[-1] else 404)
            self.end_headers()
            self.wfile.write(bodies[-1])

        def log_message(self, *arguments):
            pass

    def serve(source, body):
        entry = ["set/tiny", "mmkp", "set/tiny.txt", hashlib.sha256(TEXT).hexdigest(), source]
        tables = {"catalogue.csv": [entry], "known_values.csv": [["set/tiny", "mmkp", "", "3"]]}
        monkeypatch.setattr(catalogue, "_rows", tables.get)
        bodies.append(body)
        return requests

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.delenv("MATHEUR_DATA", raising=False)
        monkeypatch.setenv("MATHEUR_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("MATHEUR_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield serve
        server.shutdown()


SOURCES = [
    ("a/tiny", TEXT),
    ("a/all.zip!in/tiny", _archive("zip")),
    ("a/all.tgz!in/tiny", _archive("tar")),
]


@pytest.mark.parametrize(("source", "body"), SOURCES, ids=["plain", "zip", "tar"])
def test_a_file_is_verified_and_downloaded_once(serve, source, body):
    """A bad download leaves nothing behind that would spoil the next."""
    for bad, words in ((b"", "HTTPError"), (b"something else", "checksum")):
        serve(source, bad)
        with pytest.raises(mh.InputError, match=words):
            mh.read("mmkp", "set/tiny")
    requests = serve(source, body)
    for _ in range(2):
        result = mh.solve(mh.read("mmkp", "set/tiny"))
        assert (result.instance, result.objective, result.best_known) == ("set/tiny", 3, 3)
    assert requests == ["/" + source.partition("!")[0]] * 3


def test_matheur_data_keeps_it_offline(serve, monkeypatch, tmp_path):
    """Even when the file is not there."""
    requests = serve(*SOURCES[0])
    monkeypatch.setenv("MATHEUR_DATA", str(tmp_path))
    with pytest.raises(mh.InputError, match="no such file"):
        mh.read("mmkp", "set/tiny")
    with pytest.raises(mh.InputError, match='did you mean "set/tiny"'):
        mh.read("mmkp", "set/tinny")
    assert requests == []


@pytest.mark.parametrize("problem", problem_names())
def test_every_catalogued_file_reads(data, problem):
    """With its checksum."""
    for entry in catalogue.entries(problem):
        if known := catalogue.known_values(entry, problem):
            settings, value = known[0]
            settings.pop(BEST_KNOWN_COUNT, None)
        else:
            settings = {"p": 2} if "hub" in problem else {}
            value = None
        assert mh.read(problem, entry.name, **settings).best_known == value


def test_a_value_is_known_only_for_the_very_instance(data):
    """By content, so a copy of the file has it too; and no method sees it."""
    by_name = mh.read("phub", "ap/25", p=3).best_known
    assert by_name is not None
    assert mh.read("phub", data / "hub/ap/25.3").best_known == by_name
    assert mh.read("phub", "ap/25", p=3, transfer=0.5).best_known is None
    assert mh.read("itsp", "tsplib/gr17").best_known is None
    routing = mh.read("emdvrp", "cordeau/p01")
    assert routing.best_known == 576.87
    assert replace(routing, capacity=99).best_known is None
    assert routing.labelled("", {}).best_known is None
