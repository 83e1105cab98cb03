"""The table for a paper."""

import shutil
import statistics
import subprocess
from dataclasses import replace

import pytest

import matheur as mh


def result(instance, method, seed, objective, bound=None, sense="min"):
    settings = {"time_limit": 30, "threads": 2}
    trace = []
    return mh.Result(
        *("model", instance, method, sense, seed, "feasible", "time", objective, bound),
        *(2.0 + seed, 0.0, None, trace, settings, {"machine": "an abacus"}),
    )


def runs(instance, sense="min", bound=None, **objectives):
    return [
        result(instance, method, seed, value, bound, sense)
        for method, values in objectives.items()
        for seed, value in enumerate(values)
    ]


def section_of(results):
    (section,) = mh.report(results).paper_table().sections
    return section


@pytest.mark.parametrize(("sense", "best", "winner"), [("min", "a", "b"), ("max", "a", "a")])
def test_a_row_has_best_mean_deviation_and_time(sense, best, winner):
    table = mh.report(runs("x", sense, a=[10, 14, 18], b=[12, 12, 15])).paper_table()
    (row,) = table.to_frame().to_dict("records")
    assert (row["a_best"], row["a_mean"], row["a_time"]) == (10 if sense == "min" else 18, 14, 3)
    assert (row["b_deviation"], row["winner"]) == (statistics.stdev([12, 12, 15]), winner)
    assert [cells.has_best for cells in table.sections[0].rows[0].cells] == [best == "a", False]


def test_a_lucky_seed_wins_nothing_and_a_tie_is_shared():
    section = section_of(runs("x", a=[5, None], b=[7, 9], c=[8, 8]))
    assert section.wins == [0, 1, 1]
    assert "5 (1/2)" in repr(mh.report(runs("x", a=[5, None], b=[7, 9])).paper_table())


def test_the_gap_is_to_the_best_found_unless_every_instance_has_more():
    bounded = runs("x", bound=5, a=[10], b=[20])
    assert section_of(bounded)[3:5] == ("bound", [0.5, 0.75])
    assert section_of(bounded + runs("y", a=[4], b=[4]))[3:5] == ("best found", [0, 0.25])
    known = [replace(one, best_known=8) for one in runs("y", a=[10], b=[8])]
    assert section_of(known)[3:5] == ("best known", [0.25, 0])


def test_a_winner_never_looks_like_a_loser(tmp_path):
    mh.report(runs("x", a=[9000.12], b=[9000.14])).paper_table(tmp_path / "t.tex")
    assert (
        r"\textbf{9000.12} & \textbf{9000.12} & - & 2.0 & 9000.14"
        in (tmp_path / "t.tex").read_text()
    )


@pytest.mark.parametrize("name", ["t.tex", "t.html"])
def test_the_conditions_and_the_paired_test_are_stated(name, tmp_path):
    results = [one for size in range(7) for one in runs(f"<i{size}>", a=[9, 9], b=[10 + size] * 2)]
    made = mh.report(results)
    for save in (made.paper_table, made.save):
        save(tmp_path / name)
        text = (tmp_path / name).read_text()
        for words in ("30 s. Threads: 2. Seeds: 0, 1.", "Machine: an abacus", "0.0156"):
            assert words in text
        assert "<i0>" not in text
    assert "with a solution" in str(made)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("is_input", [False, True])
def test_the_latex_compiles_alone_and_inside_a_paper(is_input, tmp_path):
    names = ["[$x_$ & \\input{a} %", "Łódź α 東京 😀", '*~^<>|"#']
    results = [one for name in names for one in runs(name, **{name: [1, 2], "b": [3, None]})]
    mh.report(results, tmp_path / "tables.tex")
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    paper += r"\input{tables}End.\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "paper.tex" if is_input else "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, input=b"", check=False)
    assert done.returncode == 0, done.stdout[-800:]


def test_iterations_alone_give_all_methods_one_horizon_and_every_bound_ends():
    shop = mh.generate("flowshop", n=40)
    made = mh.report(mh.compare(shop, ["bound", "heuristic", "vns"], iterations=3, threads=1))
    assert {run.horizon for run in made.runs} == {max(one.runtime for one in made.results())}
    assert made.runs[0].entry.result.bound is not None
