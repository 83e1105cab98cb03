import pytest

from matheur.core.files import replacing
from matheur.core.table import Column, Table


def test_a_failed_write_leaves_the_old_file(write):
    """And no scratch file."""
    path = write("old")
    with pytest.raises(RuntimeError), replacing(path) as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_names_stay_text(tmp_path):
    """In a browser, a spreadsheet and a terminal."""
    table = Table([Column("name")], [["<script>"], ["=1+1"], ["\x1b[2J"]])
    table.to_csv(tmp_path / "t.csv")
    assert "<script>" not in table.to_html()
    assert "'=1+1" in (tmp_path / "t.csv").read_text()
    assert "\x1b" not in str(table)
