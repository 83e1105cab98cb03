import gzip

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import matheur as mh

AP = "3\n0 0\n3000 4000\n0 8000\n1 2 3\n4 5 6\n7 8 9\n2\n3\n0.75\n2\n"
MATRICES = "3\n1 2 3\n4 5 6\n7 8 9\n0 5 8\n5 0 5\n8 5 0\n"
FLOW = np.arange(1, 10).reshape(3, 3)
COST = np.array([[0, 5, 8], [5, 0, 5], [8, 5, 0]])
NAMES = ["Aé", "B", "C"]
FLOWS = pd.DataFrame(
    [(NAMES[i], NAMES[j], FLOW[i, j]) for i in range(3) for j in range(3)],
    columns=["Origin", "Destination", "Flow"],
)
NODES = pd.DataFrame({"name": NAMES, "x": [0, 3, 0], "y": [0, 4, 8]})


def assert_is_the_sample(network):
    assert np.array_equal(network.flow, FLOW)
    assert np.allclose(network.cost, COST)


def test_ap_distances_are_scaled_and_say_so(write):
    """The file does not state its unit."""
    network = mh.read("phub", write(AP))
    assert_is_the_sample(network)
    assert (network.p, network.collection, network.distribution) == (2, 3, 2)
    assert network.settings["distance_scale"] == 0.001
    assert mh.read("phub", write(AP), distance_scale=1).cost[0, 1] == 5000
    assert mh.read("phub", write(AP.replace("0.75", "0.4"))).cost[0, 1] == 5000


@pytest.mark.parametrize(
    "content",
    [
        MATRICES,
        MATRICES.replace("\n", "\r\n").encode("utf-16"),
        b"\xef\xbb\xbf" + MATRICES.encode(),
        gzip.compress(MATRICES.encode()),
    ],
    ids=["plain", "utf-16", "bom", "gzip"],
)
def test_two_matrices(write, content):
    """Encodings and packing change nothing."""
    assert_is_the_sample(mh.read("phub", write(content), p=2))


def test_the_cab_layouts_hold_the_same_flows(data):
    """The list under a prose header is O'Kelly's own form of the data."""
    matrices = mh.read("phub", data / "hub/cab/CAB25.txt", p=3)
    listed = mh.read("phub", data / "hub/cab/okelly.txt", p=3)
    assert np.array_equal(matrices.flow, listed.flow)
    assert np.allclose(
        matrices.cost / matrices.cost.max(), listed.cost / listed.cost.max(), atol=1e-3
    )


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_tables_as_files(write, style):
    """Users' names come back."""
    flows = write(FLOWS.to_csv(index=False, **style), "f.csv")
    nodes = write(NODES.to_csv(index=False, **style), "n.csv")
    for network in (
        mh.read("phub", flows, nodes=nodes, p=1),
        mh.read("phub", nodes, flows=flows, p=1),
    ):
        assert_is_the_sample(network)
        assert list(network.names) == NAMES


def test_frames_and_graphs():
    """Frames are aligned by label, and a graph's costs are its shortest paths."""
    assert_is_the_sample(mh.read("phub", FLOWS, nodes=NODES, p=1))
    shuffled = pd.DataFrame(COST, NAMES, NAMES).iloc[[2, 0, 1], [1, 2, 0]]
    assert_is_the_sample(mh.HubNetwork(flow=pd.DataFrame(FLOW, NAMES, NAMES), cost=shuffled, p=1))
    graph = nx.Graph([("Aé", "B", {"weight": 5}), ("B", "C", {"weight": 5})])
    assert mh.read("phub", graph, flows=FLOWS, p=1).cost[0].tolist() == [0, 5, 10]


def test_json_round_trip(tmp_path):
    """Nothing is lost or rounded."""
    network = mh.generate("robust-phub", n=5, deviation=0.3, weights=[1, 0, 2])
    mh.save(network, tmp_path / "n.json")
    again = mh.read("robust-phub", tmp_path / "n.json")
    assert mh.check(again, {"hubs": [0, 3]}) == mh.check(network, {"hubs": [0, 3]})


@pytest.mark.parametrize(
    ("content", "setting", "cause"),
    [
        (AP[:30], "p=2", "numbers"),
        (AP.replace("4 5 6", "4 nan 6"), "p=2", "line 6"),
        (AP.replace("4 5 6", "4 -5 6"), "p=2", "negative"),
        (AP, "p=4", "from 1 to 3"),
        ({"flow": [[1, 2]], "cost": [[0]]}, "p=1", "square"),
        ({"flow": [[float("nan")]], "cost": [[0]]}, "p=1", "flow[0][0]"),
        ({"format": 3}, "p=1", "format 3"),
        (MATRICES, "transfer=1", "set p"),
        ("1000000000\n1 2\n", "p=1", "1 to 10000"),
        ("", "p=1", "empty"),
    ],
)
def test_bad_files_get_one_line(cli, write, content, setting, cause):
    """The line names the file and the cause."""
    status, out, err = cli("solve", "phub", write(content), "--set", setting)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "input.txt" in err
    assert cause in err


@pytest.mark.parametrize(
    ("hubs", "allocation", "words"),
    [
        ([0], [0, 0, 0], "p is 2"),
        ([0, 0], [0, 0, 0], "listed 2 times"),
        ([0, 1], [0, 1, 2], "not a hub"),
        ([0, 1], [1, 1, 1], "not to itself"),
        ([0, -1], [0, 0, -1], "not a node"),
        ([0, 1], [0, 1], "2 entries"),
    ],
)
def test_the_checker_names_each_violation(hubs, allocation, words):
    """A checker that cannot fail proves nothing."""
    verdict = mh.check(mh.HubNetwork(FLOW, COST, 2), {"hubs": hubs, "allocation": allocation})
    assert not verdict.feasible
    assert words in str(verdict)
