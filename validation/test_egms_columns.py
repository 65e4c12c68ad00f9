"""EGMS's own velocity, acceleration and seasonality, from the series that it publishes."""

import numpy as np
import pytest

from geoadj.insar import fit_model
from geoadj.insar.kinematics import Term
from validation.datasets import BURSTS, published_columns, read_real_set
from validation.tables import print_table

EGMS_YEARS_PER_YEAR = 365.25 / 365


class Annual(Term):
    """A cycle of 365 days, which is EGMS's year."""

    name = "annual"
    parameters = ("annual_sine", "annual_cosine")

    def columns(self, timeline):
        angle = 2 * np.pi * EGMS_YEARS_PER_YEAR * timeline.years
        return [np.sin(angle), np.cos(angle)]


class Cubic(Term):
    name = "cubic"

    def columns(self, timeline):
        return [timeline.years**3]


@pytest.mark.parametrize("burst", BURSTS)
def test_published_columns(data, burst):
    series, published = read_real_set(data, burst), published_columns(data, burst)
    linear, quadratic, cubic = (
        fit_model(series, [*terms, Annual()], sigma=1.0)
        for terms in (["linear"], ["quadratic"], ["quadratic", Cubic()])
    )
    ours_and_limits = {
        "mean_velocity": (linear["velocity"] / EGMS_YEARS_PER_YEAR, 0.11),
        "acceleration": (quadratic["quadratic"] / EGMS_YEARS_PER_YEAR**2, 0.011),
        "seasonality": (np.hypot(cubic["annual_sine"], cubic["annual_cosine"]), 0.055),
        "rmse_ts": (np.sqrt(np.mean((series.displacement - cubic.fitted()) ** 2, axis=1)), 0.055),
    }
    errors = {
        name: np.abs(ours - published[name].to_numpy())
        for name, (ours, _) in ours_and_limits.items()
    }
    print_table(
        f"EGMS {burst}, {series.points:,} points: difference from the published columns",
        ["Column", "Largest", "RMS"],
        [[name, f"{e.max():.4f}", f"{np.sqrt(np.mean(e**2)):.4f}"] for name, e in errors.items()],
    )
    assert series.ids.tolist() == published["pid"].to_list()
    for name, (_, limit) in ours_and_limits.items():
        assert errors[name].max() <= limit, name
