"""The new values of a block of points, on the footing of the series that the result holds."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine import records as state
from geoadj.insar.kinematics.monitoring.arrivals import Arrivals, Rows
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.kinematics.unwrapping import subtract_jumps

_REVISED_FROM = 0.3
"""Differences with this share of σ as their scatter add a tenth to the variance of a test."""
_TIED_FROM = 0.1


@attrs.frozen(eq=False)
class Continuation:
    """``values`` lack only the reference noise of the new dates. ``tied`` ones had an offset."""

    values: Floats
    tied: NDArray[np.bool_]
    revised: NDArray[np.bool_]
    not_finite: NDArray[np.bool_]

    @classmethod
    def of(
        cls, earlier: Monitoring, arrivals: Arrivals, rows: Rows, needs_ties: bool
    ) -> "Continuation":
        """If the input ``needs_ties``, a point without a value that both have cannot go on."""
        given, shared = arrivals.values(rows), len(arrivals.shared)
        not_finite: Any = (np.abs(given) > state.LARGEST_VALUE).any(axis=1)
        given[not_finite] = np.nan
        given += _corrections(earlier, arrivals)
        series = earlier.selection.series
        old, late = np.split(arrivals.shared, [np.searchsorted(arrivals.shared, series.epochs)])
        stored = np.hstack([series.displacement[:, old], earlier.later[:, late - series.epochs]])
        differences = np.ma.masked_invalid(given[:, :shared] - stored)
        ties = scatter = np.zeros(len(rows))
        if shared:
            ties, scatter = differences.mean(axis=1).filled(0), differences.std(axis=1).filled(0)
        revised = scatter > _REVISED_FROM * earlier.selection["sigma"]
        if needs_ties:
            loose = (differences.count(axis=1) == 0) & ~np.isnan(given[:, shared:]).all(axis=1)
            revised |= loose & (earlier.selection.coded("model").codes >= 0)
        values = np.where(revised[:, np.newaxis], np.nan, given[:, shared:] - ties[:, np.newaxis])
        tied = np.abs(ties) > _TIED_FROM * earlier.selection["sigma"]
        return cls(values, tied, revised, not_finite)


def _corrections(earlier: Monitoring, arrivals: Arrivals) -> Floats:
    """What was added to the series on the shared dates, and goes on being added."""
    selection, watch = earlier.selection, earlier.watch
    settings, known = selection.settings, selection.series.epochs + len(watch.dates)
    epochs = np.r_[arrivals.shared, known + np.arange(len(arrivals.dates))]
    added = np.zeros((len(selection), len(epochs)))
    if settings.reference_noise is not None:
        noise = np.r_[settings.reference_noise, watch.reference_noise, 0 * epochs]
        added[selection.coded("model").codes >= 0] -= noise[epochs]
    if selection.unwrapping is not None and len(jumps := selection.unwrapping.copy()):
        rows, jumps["row"] = np.unique(jumps["row"], return_inverse=True)
        repairs = np.zeros((len(rows), epochs[-1] + 1))
        subtract_jumps(repairs, jumps, 500 * (settings.wavelength or 0), settings.layout)
        added[rows] += repairs[:, epochs]
    return added
