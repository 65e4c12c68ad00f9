"""Targets that are known to be missed, case by case. docs/validation.md prints them in bold."""

import pytest


def expect_only(missed, known):
    """Fails on any other miss, and reports the known ones as an expected failure. Call it last."""
    assert set(missed) <= set(known), missed
    if missed:
        pytest.xfail(f"target missed: {missed}")
