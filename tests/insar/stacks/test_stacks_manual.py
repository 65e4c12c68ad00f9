import pytest

from tests.test_manual import run_blocks


def test_the_page_on_stacks():
    names = run_blocks("docs/stacks.md")
    assert len(names["inversion"].corrections["id"]) == pytest.approx(0.05 * 150 * 200, rel=0.1)
    assert names["selection"]["velocity"] == pytest.approx(names["rates"]["velocity"], abs=8)
