import pytest

import matheur as mh
from matheur.mip.export import write_model
from matheur.mip.highs import new_highs
from tests.mip.models import knapsack


def optimum_of(path):
    highs = new_highs()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix):
    """Other solvers see the same problem."""
    network = mh.generate("phub", n=6)
    mh.export(network, tmp_path / f"m{suffix}")
    assert optimum_of(tmp_path / f"m{suffix}") == pytest.approx(mh.solve(network).objective)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("names", [['a b"c', "a_b_c", "end"], ["1e3", "x\nENDATA", "<= 0"], ["Inf1", "NaN_2", "e1"]])
def test_names_cannot_change_a_model_file(tmp_path, suffix, names):
    """They could pass for numbers, operators or sections, or collide."""
    write_model(knapsack(), names, ["RHS"], tmp_path / f"m{suffix}")
    assert optimum_of(tmp_path / f"m{suffix}") == 7
