"""The default call on real series, whose truth is unknown but for the steps that are put in."""

import numpy as np
import pytest
from scipy import stats

from geoadj.insar import select_models
from validation.datasets import BURSTS, REAL_SETS, read_real_set
from validation.scenes import flagged, has_term, steps
from validation.tables import print_table

EXCURSION_DAYS = 90


@pytest.fixture(scope="module")
def selections(data):
    return {name: select_models(read_real_set(data, name)) for name in REAL_SETS}


def categories(selection):
    """Each point in one class, by the weightiest thing that its model has."""
    terms = {
        "exponential or breakpoint": ["exponential", "breakpoint"],
        "two steps": ["step+step"],
        "one step": ["step"],
        "season": ["seasonal"],
        "outliers only": ["outlier"],
    }
    having = [np.any([has_term(selection, t) for t in names], axis=0) for names in terms.values()]
    category = np.select(having, list(terms), "steady")
    return {name: category == name for name in ["steady", *reversed(terms)]}


def excursions(selection):
    """Step pairs that are close together, and whose sum is less than half of the larger one."""
    first, second = selection["step"], selection["step2"]
    cancel = np.abs(first + second) < np.maximum(np.abs(first), np.abs(second)) / 2
    apart = selection["step2_date"] - selection["step_date"]
    return cancel & (apart <= np.timedelta64(EXCURSION_DAYS, "D"))


def describe(selection):
    dates = selection.series.dates
    residuals = cleaned = selection.series.displacement - selection.fitted()
    # Outliers are put back, or the tails that were selected would not count.
    for label in ("outlier", "outlier2"):
        on_date = dates == selection[f"{label}_date"][:, np.newaxis]
        residuals = residuals + on_date * np.nan_to_num(selection[label])[:, np.newaxis]
    lone = has_term(selection, "step") & ~has_term(selection, "step+step")
    at_end = lone & ((selection["step_date"] <= dates[5]) | (selection["step_date"] >= dates[-5]))
    scale, pairs = selection["sigma"][:, np.newaxis], has_term(selection, "step+step").sum()
    white = select_models(selection.series, sigma=cleaned.std(axis=1, keepdims=True))
    return {
        "points × dates": f"{len(selection):,} × {selection.series.epochs}",
        "flagged": flagged(selection).mean(),
        **{name: rows.mean() for name, rows in categories(selection).items()},
        "step pairs that are excursions": f"{excursions(selection).sum()} of {pairs}",
        "single steps within five dates of an end": f"{at_end.sum()} of {lone.sum()}",
        "excess kurtosis, outliers kept": f"{stats.kurtosis(residuals / scale, axis=None):.1f}",
        "excess kurtosis, outliers removed": f"{stats.kurtosis(cleaned / scale, axis=None):.1f}",
        "correlation time, days": f"{selection.noise.correlation_days:.0f}",
        "median σ, mm": f"{np.median(selection['sigma']):.1f}",
        "median mdv_step, mm": f"{np.median(selection['mdv_step']):.1f}",
        "with a step": has_term(selection, "step").mean(),
        "with a step, if noise is taken as white": has_term(white, "step").mean(),
    }


def test_what_is_flagged(selections):
    figures = {name: describe(selection) for name, selection in selections.items()}
    print_table(
        "The default call on real data",
        ["", *figures],
        [[row, *(column[row] for column in figures.values())] for row in figures["landslide"]],
    )
    for name, selection in selections.items():
        assert (selection["status"] == "ok").all()
        assert (
            figures[name]["with a step"] < figures[name]["with a step, if noise is taken as white"]
        )


@pytest.mark.parametrize("burst", BURSTS)
def test_injected_steps(selections, burst):
    before, random = selections[burst], np.random.default_rng(17)
    series, points, epochs = before.series, len(before), before.series.epochs
    starts = random.integers(epochs // 10, epochs - epochs // 10, points)
    cases = {f"{size} mm": size for size in (5, 10, 15, 20)}
    cases |= {f"{k:g} × mdv_step": k * before["mdv_step"] for k in (1, 1.5, 2)}
    rows = {}
    for case, size in cases.items():
        sizes = size * random.choice([-1, 1], points)
        moved = series.replace(displacement=series.displacement + steps(epochs, starts, sizes))
        after = select_models(moved)
        exact, near, covered = recovery(after, starts, sizes)
        steady = ~flagged(before)
        rows[case] = [
            flagged(after)[steady].mean(),
            near.mean(),
            exact.mean(),
            covered[near].mean(),
        ]
    print_table(
        f"Steps injected into every series of EGMS {burst}",
        ["Size", "Steady points now flagged", "Within 2 dates", "On the date", "Size covered"],
        [[case, *shares] for case, shares in rows.items()],
    )
    assert rows["20 mm"][1] >= 0.9


def recovery(selection, starts, sizes):
    """Whether a step of the right sign is on the date, is near it, and has the size as well."""
    measures = []
    for label in ("step", "step2"):
        miss = np.abs(np.searchsorted(selection.series.dates, selection[f"{label}_date"]) - starts)
        near = (selection[label] * sizes > 0) & (miss <= 2)
        covered = np.abs(selection[label] - sizes) <= 1.96 * selection[f"{label}_std"]
        measures.append([near & (miss == 0), near, near & covered])
    return np.any(measures, axis=0)
