"""One vertical series from sensors that follow each other in time."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, days_since
from geoadj.insar.geometry.averaging import FEWEST_DATES, View, default_model, view_of
from geoadj.insar.geometry.epochs import ComponentSeries
from geoadj.insar.geometry.options import DecompositionOptions
from geoadj.insar.geometry.pairing import pair_points
from geoadj.insar.geometry.track import Track, as_tracks
from geoadj.insar.georeference import Georeference

_BRIDGE_YEARS = 2.0
_SEASON_YEARS = 1.5
"""Over this span a season is fitted too, or it would tilt the line that bridges a gap."""


@attrs.frozen(eq=False)
class _Junction:
    """Where one sensor hands over, and the epochs on which either's level there is fitted."""

    date: np.datetime64
    earlier: NDArray[np.bool_]
    later: NDArray[np.bool_]


def join_vertical(
    tracks: Iterable[Any], options: DecompositionOptions | None = None, **settings: Any
) -> ComponentSeries:
    """The component ``up`` over all sensors, for motion that is purely vertical.

    Two sensors are made to agree in the middle of their overlap. Across a gap, the trends of the
    two years on either side are carried on to its middle. A place's series starts with the first
    sensor that sees it, and ends before the next that does not. Settings are as for ``decompose``.
    """
    options, given = DecompositionOptions.of(options, settings), as_tracks(tracks)
    if options.neglected_std is not None:
        raise InputError("joining takes all horizontal motion as zero; leave out --neglected-std")
    places = pair_points(given, options)
    order = sorted(range(len(given)), key=lambda k: given[k].series.dates[0])
    junctions = [_junction(given[one], given[other]) for one, other in pairwise(order)]
    sensors = []
    ends = zip([None, *junctions], [*junctions, None], strict=True)
    for k, (start, end) in zip(order, ends, strict=True):
        model = options.model or default_model(given[k].series.dates)
        view = view_of(given[k], places.labels[k], len(places), model, options.sigma)
        sensors.append(_Sensor(view, view.unit_covariances(), start, end))
    dates = np.concatenate([sensor.dates[sensor.kept] for sensor in sensors])
    if (np.diff(dates) <= np.timedelta64(0, "s")).any():
        raise InputError("three of the tracks run at the same time; join successive ones only")
    values, variances = np.full((2, len(places), len(dates)), np.nan)
    edges = np.cumsum([0, *(sensor.kept.sum() for sensor in sensors)])
    for place in range(len(places)):
        carried = None
        for sensor, (low, high) in zip(sensors, pairwise(edges), strict=True):
            if sensor.view.points[place]:
                values[place, low:high], variances[place, low:high], carried = sensor.continued(
                    place, carried
                )
            elif carried is not None:
                break
    where = Georeference("easting", "northing", given[0].crs)
    variances[np.isnan(values)] = np.nan
    return ComponentSeries(
        places, where, ("up",), dates, values[..., None], variances[..., None, None]
    )


def _junction(earlier: Track, later: Track) -> _Junction:
    one, other = earlier.series.dates, later.series.dates
    if other[-1] <= one[-1]:
        raise InputError(
            f"{later.name} ends on {other[-1]}, within the period of {earlier.name}, so it does "
            "not follow it; decompose tracks that run at the same time"
        )
    date, shared = other[0] + (one[-1] - other[0]) // 2, (one >= other[0], other <= one[-1])
    if min(shared[0].sum(), shared[1].sum()) >= FEWEST_DATES:
        return _Junction(date, *shared)
    span = _BRIDGE_YEARS * DAYS_PER_YEAR
    return _Junction(date, days_since(one[-1], one) >= -span, days_since(other[0], other) <= span)


@attrs.frozen(eq=False)
class _Sensor:
    view: View
    unit_covariances: Array
    start: _Junction | None
    end: _Junction | None

    @property
    def dates(self) -> Dates:
        return self.view.fit.series.dates

    @property
    def kept(self) -> NDArray[np.bool_]:
        kept = self.dates > self.start.date if self.start else np.ones(len(self.dates), bool)
        return kept & (self.dates <= self.end.date) if self.end else kept

    def continued(
        self, place: int, carried: tuple[float, float] | None
    ) -> tuple[Array, Array, tuple[float, float]]:
        """Values and variances, from the level and variance at the start; and those at the end."""
        fit, cosine = self.view.fit, self.view.line_of_sight[place, 2]
        present = np.isfinite(fit.series.displacement[place])
        y = np.where(present, fit.series.displacement[place], 0.0) / cosine
        Q = self.unit_covariances[fit.mixes[place]] * (fit["sigma"][place] / cosine) ** 2
        epochs = np.eye(len(y))
        if carried is None or self.start is None:
            carried, origin = (0.0, 0.0), epochs[(present & self.kept).argmax()]
        else:
            origin = self._level(self.start.date, self.start.later & present, Q)
        last = self._level(self.end.date, self.end.earlier & present, Q) if self.end else origin
        rows = np.vstack([epochs[self.kept], last]) - origin
        years = rows @ days_since(self.dates[0], self.dates) / DAYS_PER_YEAR
        values = carried[0] + rows @ y
        variances = carried[1] + ((rows @ Q) * rows).sum(axis=1)
        variances += self.view.scatter[place] * (years / cosine) ** 2
        shown = np.where(present[self.kept], values[:-1], np.nan)
        return shown, variances[:-1], (values[-1], variances[-1])

    def _level(self, date: np.datetime64, used: NDArray[np.bool_], Q: Array) -> Array:
        """The weights that give the value on ``date`` of a line through the ``used`` epochs."""
        if used.sum() < 3:
            return np.full(len(used), np.nan)
        years = days_since(date, self.dates[used]) / DAYS_PER_YEAR
        columns = [np.ones(len(years)), years]
        if np.ptp(years) >= _SEASON_YEARS and len(years) >= 2 * FEWEST_DATES:
            columns += [np.sin(2 * np.pi * years), np.cos(2 * np.pi * years) - 1]
        A, Qy = np.column_stack(columns), Q[np.ix_(used, used)]
        weights = np.zeros(len(used))
        weights[used] = GaussMarkovModel(A, Qy).solver.estimator()[0]
        return weights
