"""Files from the programs that write them."""

import random
from math import inf

import highspy
import pulp
import pyomo.environ as pyo
import pytest

from matheur.mip.highs.api import new_highs, pass_model
from matheur.mip.model_file import read_model
from matheur.mip.solvers.job import arrays_of
from tests.mip.model_file.round_trips import any_bounds, contents, half_spaces, matrix_in

AWKWARD_NAMES = ["x[0]", "2y", "End", "bin", "st", "inf", "e1", "y(1,2)", "RHS"]


def write_by_pulp(matrix, names, path):
    problem = pulp.LpProblem("p", pulp.LpMaximize if matrix.sense == "max" else pulp.LpMinimize)
    kinds = ["Integer" if integer else "Continuous" for integer in matrix.integer]
    x = [
        problem.add_variable(*parts)
        for parts in zip(names, *finite_or_none(matrix), kinds, strict=True)
    ]
    problem += pulp.lpDot(matrix.cost.tolist(), x)
    for row, limit in half_spaces(matrix):
        problem += pulp.lpDot(list(row), x) <= limit
    write = problem.writeLP if path.suffix == ".lp" else problem.writeMPS
    write(str(path))


def write_by_pyomo(matrix, names, path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(names)
    domains = zip(model.x.values(), *finite_or_none(matrix), matrix.integer, strict=True)
    for x, lower, upper, integer in domains:
        x.bounds = (lower, upper)
        x.domain = pyo.Integers if integer else pyo.Reals
    sense = pyo.maximize if matrix.sense == "max" else pyo.minimize
    model.total = pyo.Objective(expr=matrix.cost @ list(model.x.values()), sense=sense)
    model.rows = pyo.ConstraintList()
    for row, limit in half_spaces(matrix):
        activity = sum(value * x for value, x in zip(row, model.x.values(), strict=True))
        model.rows.add(activity <= limit)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def write_by_highs(matrix, names, path):
    highs = new_highs()
    pass_model(highs, arrays_of(matrix))
    for column, name in enumerate(names):
        highs.passColName(column, name)
    assert highs.writeModel(str(path)) != highspy.HighsStatus.kError


def finite_or_none(matrix):
    """The lower bounds and the upper bounds, with None for an infinite one."""
    return (
        [value if abs(value) < inf else None for value in side.tolist()]
        for side in (matrix.lower, matrix.upper)
    )


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("writer", [write_by_pulp, write_by_pyomo, write_by_highs])
def test_random_models_come_back_from_real_writers(tmp_path, writer, suffix):
    """Writers rename and reorder the columns, which are found again by their distinct costs."""
    for seed in range(30):
        source = any_bounds(seed)
        names = random.Random(seed).sample(AWKWARD_NAMES, source.num_cols)
        writer(source, names, tmp_path / f"m{suffix}")
        matrix = read_model(tmp_path / f"m{suffix}").matrix
        order = [matrix.cost.tolist().index(cost) for cost in source.cost]
        assert (matrix.sense, matrix.num_cols) == (source.sense, source.num_cols)
        for part in ("lower", "upper", "integer"):
            assert getattr(matrix, part)[order].tolist() == getattr(source, part).tolist()
        assert half_spaces(matrix, order) == half_spaces(source)


@pytest.mark.parametrize("name", ["bell5", "egout", "markshare2", "p0201"])
def test_miplib_files_are_read_as_highs_reads_them(data, name):
    highs = new_highs()
    highs.readModel(str(data / f"mip/{name}.mps.gz"))
    view = read_model(data / f"mip/{name}.mps.gz")
    theirs = matrix_in(highs)
    assert (view.column_names, view.notes) == (highs.getLp().col_names_, ())
    assert contents(view.matrix) == contents(theirs)
