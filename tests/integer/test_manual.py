"""The pages on integers and on non-linear models run as printed."""

import pytest

from tests.test_manual import run_blocks


def test_the_page_on_integers():
    names = run_blocks("docs/integers.md")
    assert names["fixed"].best.tolist() == [5, 3, 4]
    assert names["part"].count == 1
    assert names["solution"].adjustment.parameters == pytest.approx([10, 7, -3], abs=1e-4)


def test_the_page_on_nonlinear_models():
    names = run_blocks("docs/nonlinear.md")
    assert names["same"].parameters == pytest.approx(names["fit"].parameters, abs=1e-9)
    assert names["robust"].parameters == pytest.approx([30, 40], abs=0.005)
