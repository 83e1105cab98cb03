import pytest

import matheur as mh


@pytest.mark.parametrize("kind", [mh.HubNetwork, mh.RobustHubNetwork])
@pytest.mark.parametrize("n", [1, 3])
def test_a_network_without_coordinates_is_drawn_with_its_names(tmp_path, kind, n):
    """Matplotlib would fail on the first name as bad mathematics."""
    ones = [[1] * n] * n
    result = mh.solve(kind(ones, ones, 1, names=["$x_$", "b", "c"][:n]))
    picture = mh.plot(result, tmp_path / "p.png")
    assert r"\$x_\$" in [text.get_text() for text in picture.axes[0].texts]
    assert picture._repr_png_().startswith(b"\x89PNG")
