"""Velocities along a line, and where neighbouring places move differently."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.geometry.averaging import fit_velocities
from geoadj.insar.geometry.result import Decomposition
from geoadj.insar.geometry.solution import MAIN, Solution, solve
from geoadj.insar.georeference import Georeference
from geoadj.insar.table import PointTable
from geoadj.quality import critical_value
from geoadj.quality.b_method import checked_probability


@attrs.frozen(eq=False, repr=False)
class Profile(PointTable):
    """One row a place with a result, by chainage. Differences are from the row before."""

    table: Mapping[str, Any]
    components: tuple[str, ...]
    alpha: float
    georeference: Georeference

    def summary(self) -> str:
        return f"A profile of {len(self):,} places, tested at α = {self.alpha:g}"


def line_profile(result: Decomposition, alpha: float = 0.01) -> Profile:
    """``alpha`` is the chance of any mark on a whole line that moves as one.

    Each difference is fitted to the difference of two places' series. What the neighbours share
    cancels in that, so it can be much more precise than either velocity.
    """
    alpha, chainage = float(checked_probability(alpha, "alpha")), result.places.chainage
    if chainage is None:
        raise InputError("a profile needs a decomposition along a line; give --line")
    rows = np.flatnonzero(np.isfinite(result.solution.values[:, 0]))
    if len(rows) < 2:
        raise InputError(
            f"a profile needs two places with a result, and the line has {len(rows)}; "
            "change --cell or --width"
        )
    rows = rows[np.argsort(chainage[rows], kind="stable")]
    steps = _differences(result, rows[:-1], rows[1:])
    tested = steps.resolved[:, MAIN]
    limit = critical_value(alpha / max(tested.sum(), 1), 1)
    ratios = np.where(tested, (steps.values[:, MAIN] / steps.std[:, MAIN]) ** 2 / limit, np.nan)
    names = tuple(result.components[axis] for axis in MAIN)
    table = {name: result[name][rows] for name in ("id", *result.places.coordinates, "status")}
    for name, axis, ratio in zip(names, MAIN, ratios.T, strict=True):
        table[f"velocity_{name}"] = result.solution.values[rows, axis]
        table[f"velocity_{name}_std"] = result.solution.std[rows, axis]
        table[f"difference_{name}"] = np.r_[np.nan, steps.values[:, axis]]
        table[f"difference_{name}_std"] = np.r_[np.nan, steps.std[:, axis]]
        table[f"test_ratio_{name}"] = np.r_[np.nan, ratio]
    table["tested"] = np.r_[False, tested.any(axis=1)]
    table["significant"] = np.r_[False, (ratios > 1).any(axis=1)]
    return Profile(table, names, alpha, result.georeference)


def _differences(result: Decomposition, before: NDArray[Any], after: NDArray[Any]) -> Solution:
    options, shape = result.options, (len(after), len(result.views))
    velocities, variances = np.full(shape, np.nan), np.full(shape, np.nan)
    for track, view in enumerate(result.views):
        both = (view.points[before] > 0) & (view.points[after] > 0)
        if not both.any():
            continue
        one, other, series = before[both], after[both], view.fit.series
        change = series.displacement[other] - series.displacement[one]
        sigma = options.sigma and np.hypot(view.fit["sigma"][one], view.fit["sigma"][other])
        fit = fit_velocities(change, series.dates, options.model, sigma, view.name)
        velocities[both, track] = fit["velocity"]
        variances[both, track] = fit["velocity_std"] ** 2 + view.scatter[one] + view.scatter[other]
    design = (result.design[before] + result.design[after]) / 2
    return solve(design, velocities, variances, 2 * options.neglected_variance)
