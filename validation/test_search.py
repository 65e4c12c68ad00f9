"""The conditional search for two events against trying every pair of dates."""

import itertools

import numpy as np
import pytest

from geoadj.insar import Simulator, select_models
from validation.tables import print_table

KINDS = ("breakpoint", "step", "outlier")
PAIRS = [
    f"linear+{one}+{other}" for one, other in itertools.combinations_with_replacement(KINDS, 2)
]
SIZES = {"strong": Simulator(), "weak": Simulator(breakpoint=8.0, step=7.0, outlier=14.0)}


def event_dates(selection):
    labels = [kind + number for kind in KINDS for number in ("", "2")]
    return np.array([selection[f"{label}_date"].astype(np.int64) for label in labels])


@pytest.mark.parametrize("size", SIZES)
def test_conditional_against_exhaustive(size):
    scene = SIZES[size].scene(PAIRS, 3000, seed=14)
    conditional, exhaustive = (
        select_models(scene.series, sigma=3.0, search=search)
        for search in ("conditional", "exhaustive")
    )
    other_model = conditional["model"] != exhaustive["model"]
    differs = other_model | (event_dates(conditional) != event_dates(exhaustive)).any(axis=0)
    correct = [selection["model"] == scene.models for selection in (conditional, exhaustive)]
    measures = np.array([other_model, differs, *correct])
    print_table(
        f"Conditional against exhaustive search, {size} events",
        [
            "True model",
            "Other model",
            "Other model or date",
            "True, conditional",
            "True, all pairs",
        ],
        [[pair, *measures[:, scene.models == pair].mean(axis=1)] for pair in PAIRS],
    )
    # Within one model, all pairs include the pair that the conditional search found.
    misfit = exhaustive["sigma_posterior"] / conditional["sigma_posterior"]
    assert misfit[~other_model].max() <= 1 + 1e-6
    assert correct[0].mean() >= correct[1].mean() - 0.02
