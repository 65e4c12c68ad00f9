import pytest

from tests.test_manual import run_blocks


def test_the_page_on_several_tracks():
    names = run_blocks("docs/decomposition.md")
    assert names["cells"]["velocity_up"] == pytest.approx([0] * 5 + [-8] * 5, abs=0.5)
    assert names["relative"]["velocity_up"] == pytest.approx([8] * 5 + [0] * 5, abs=0.5)
    assert names["profile"]["chainage"][names["profile"]["significant"]].tolist() == [550]
    (band,) = names["figure"].axes[0].patches
    assert (band.get_x(), band.get_width()) == (450, 100)
