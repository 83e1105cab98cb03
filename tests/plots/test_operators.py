"""The picture of what each operator gained."""

from dataclasses import replace

import pytest

import matheur as mh


@pytest.fixture(scope="module")
def result():
    return mh.solve(mh.generate("phub", n=6, p=2), "heuristic", iterations=5, threads=1)


def totals(gain, seconds=1.0, calls=3):
    return {"calls": calls, "improvements": int(gain > 0), "gain": gain, "seconds": seconds}


def drawn(result, operators):
    picture = mh.plot_operators(replace(result, statistics={"neighbourhoods": operators}))
    picture.draw_without_rendering()
    return picture


def rows_of(picture):
    names = [label.get_text() for label in picture.axes[0].get_yticklabels()]
    widths = ([bar.get_width() for bar in axes.patches] for axes in picture.axes)
    return list(zip(names, *widths, strict=True))


def test_the_greatest_gain_is_on_top_and_what_was_never_called_is_left_out(result):
    operators = {"a": totals(0), "$b$": totals(7, 2), "c": totals(0, calls=0), "d": totals(9, 0.5)}
    assert rows_of(drawn(result, operators)) == [
        ("d", 9, 1, 0.5),
        (r"\$b\$", 7, 1, 2),
        ("a", 0, 0, 1),
    ]


def test_many_operators_share_the_last_row(result):
    rows = rows_of(drawn(result, {f"n{gain}": totals(gain) for gain in range(30)}))
    assert rows[-1] == ("7 others", 21, 6, 7)


def test_a_run_that_needed_no_operator_says_so(result):
    assert "before any operator" in drawn(result, {"a": totals(0, calls=0)}).texts[0].get_text()


def test_a_method_without_operators_is_refused(result):
    with pytest.raises(mh.InputError, match="heuristic has no statistics of operators"):
        mh.plot_operators(result)
