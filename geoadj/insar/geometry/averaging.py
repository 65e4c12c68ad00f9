"""What one track sees at each place: a mean series, its velocity, and their precision.

The noise is estimated on the mean series. What the points share, such as the atmosphere and the
reference, does not average out there, so it stays in the standard deviations.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, days_since
from geoadj.insar.geometry.pairing import Labels
from geoadj.insar.geometry.track import Track
from geoadj.insar.kinematics.select import fit_model
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.series import TimeSeries

FEWEST_DATES = 5
_POOLED_WEIGHT = 4.0
"""The scatter of all places counts at each of them as this many further points would."""


@attrs.frozen(eq=False)
class View:
    """One track at every place. ``points`` is 0 where it gives no velocity.

    ``fit`` is that of the mean series. ``scatter`` is the variance, in (mm/yr)², that the mean
    velocity has because the track samples only some of a place's differently moving points.
    """

    name: str
    fit: Selection
    points: NDArray[np.intp]
    line_of_sight: Array
    scatter: Array

    @property
    def variance(self) -> Array:
        return self.fit["velocity_std"] ** 2 + self.scatter

    def unit_covariances(self) -> Array:
        """``(shares, epochs, epochs)``, to be indexed by ``fit.mixes`` and scaled by σ²."""
        noise = self.fit.noise
        return np.array([noise.covariance(1.0, mix).matrix for mix in range(len(noise.shares))])


def default_model(dates: Dates) -> str:
    """In a short series, a season cannot be told from the trend."""
    return "linear+seasonal" if days_since(dates[0], dates)[-1] >= 2 * DAYS_PER_YEAR else "linear"


def point_lines(series: TimeSeries, name: str) -> tuple[Selection, NDArray[np.bool_]]:
    """A straight line through each point, and which points have enough dates to be used."""
    if series.epochs < FEWEST_DATES:
        raise InputError(f"{name} has {series.epochs} dates, and needs {FEWEST_DATES} or more")
    lines = fit_model(TimeSeries(series.displacement, series.dates), "linear", sigma=1.0)
    observed = np.isfinite(series.displacement).any(axis=0).sum()
    return lines, (lines["status"] == "ok") & (lines["epochs"] >= observed / 2)


def group_sums(values: NDArray[Any], labels: Labels, count: int) -> Array:
    rows = np.arange(len(labels))
    return sparse.csr_array((np.ones(len(rows)), (labels, rows)), (count, len(rows))) @ values


def mean_series(values: NDArray[Any], trends: Array, labels: Labels, count: int) -> Array:
    """Trends are averaged apart, so that a point's missing date makes no jump in the mean."""
    residuals = values - trends
    present = np.isfinite(residuals)
    with np.errstate(invalid="ignore"):
        trend = group_sums(trends, labels, count) / np.bincount(labels, minlength=count)[:, None]
        sums = group_sums(np.where(present, residuals, 0.0), labels, count)
        return trend + sums / group_sums(present.astype(np.float64), labels, count)


def fit_velocities(values: Array, dates: Dates, model: Any, sigma: Any, name: str) -> Selection:
    """Gaussian, since errors are propagated with the noise model's own covariance."""
    try:
        return fit_model(TimeSeries(values, dates), model, sigma=sigma, tails="gaussian")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def view_of(track: Track, labels: Labels, count: int, model: Any, sigma: float | None) -> View:
    rows, dates = np.flatnonzero(labels >= 0), track.series.dates
    values = track.series.displacement[rows]
    lines, usable = point_lines(TimeSeries(values, dates), track.name)
    if not usable.any():
        raise InputError(
            f"{track.name} has no usable point here: each is constant, or lacks half of the dates"
        )
    rows, values = rows[usable], values[usable]
    labels = labels[rows]
    means = mean_series(values, lines.fitted(usable), labels, count)
    points = np.bincount(labels, minlength=count)
    divisor = np.maximum(points, 1)
    fit = fit_velocities(means, dates, model, sigma and sigma / np.sqrt(divisor), track.name)

    excess, several = np.zeros(count), points[labels] > 1
    if several.any():
        own = labels[several]
        noise = sigma and sigma * np.sqrt(1 - 1 / points[own])
        apart = fit_velocities(values[several] - means[own], dates, model, noise, track.name)
        # Noise scatters velocities too, but the fit of the mean has counted that already.
        beyond_noise = np.nan_to_num(apart["velocity"] ** 2 - apart["velocity_std"] ** 2)
        excess = group_sums(beyond_noise, own, count)
    freedom = divisor - 1
    pooled = max(excess.sum() / max(freedom.sum(), 1), 0.0)
    spread = np.maximum(excess + _POOLED_WEIGHT * pooled, 0.0) / (freedom + _POOLED_WEIGHT)
    sight = group_sums(track.line_of_sight[rows], labels, count) / divisor[:, np.newaxis]
    return View(
        track.name, fit, np.where(fit["status"] == "ok", points, 0), sight, spread / divisor
    )
