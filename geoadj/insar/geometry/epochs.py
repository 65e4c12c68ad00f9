"""Time series of the components, from tracks whose dates differ."""

from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates, days_since
from geoadj.insar.geometry.averaging import View
from geoadj.insar.geometry.options import positive
from geoadj.insar.geometry.pairing import Places
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import TimeSeries

if TYPE_CHECKING:
    from geoadj.insar.geometry.result import Decomposition

Stencil = list[tuple[NDArray[np.intp], Array]]
"""Epochs and their weights, each ``(places, dates)``. A weight is NaN where there is no value."""


@attrs.frozen(eq=False)
class ComponentSeries:
    """``displacement`` is ``(places, dates, components)`` in mm, from each place's first value.

    ``covariance`` is that between the components on each date, in mm².
    """

    places: Places = attrs.field(repr=False)
    georeference: Georeference
    components: tuple[str, ...]
    dates: Dates = attrs.field(repr=False)
    displacement: Array = attrs.field(repr=False)
    covariance: Array = attrs.field(repr=False)

    def component(self, name: str) -> TimeSeries:
        """As ``select_models`` and ``write_series`` take it."""
        return TimeSeries(
            self.displacement[..., self._axis(name)],
            self.dates,
            ids=self.places.ids,
            coordinates=self.places.coordinates,
            georeference=self.georeference,
        )

    def std(self, name: str) -> Array:
        return np.sqrt(self.covariance[..., self._axis(name), self._axis(name)])

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """A long table: one row for each place and date with a value."""
        rows, epochs = np.nonzero(np.isfinite(self.displacement[..., 0]))
        table = {"id": self.places.ids, **self.places.coordinates}
        table = {name: column[rows] for name, column in table.items()}
        table["date"] = self.dates[epochs]
        for axis, name in enumerate(self.components):
            table[name] = self.displacement[rows, epochs, axis]
            table[f"{name}_std"] = self.std(name)[rows, epochs]
        for (i, one), (j, other) in combinations(enumerate(self.components), 2):
            table[f"covariance_{one}_{other}"] = self.covariance[rows, epochs, i, j]
        return table

    def _axis(self, name: str) -> int:
        if name not in self.components:
            raise InputError(f"there is no component {name!r}; see {', '.join(self.components)}")
        return self.components.index(name)


def component_series(result: "Decomposition", dates: Any, max_gap: float) -> ComponentSeries:
    """The velocities' estimator serves every date, so that series and velocities agree."""
    views, third = result.views, result.options.neglected_variance
    axes = [0, 1, 2] if third else [0, 2]
    gain, leak = result.solution.gain[:, axes], result.solution.leak[:, axes]
    if dates is None:
        own = [view.fit.series.dates for view in views]
        dates = own[0][(own[0] >= max(d[0] for d in own)) & (own[0] <= min(d[-1] for d in own))]
    dates = np.unique(as_dates(dates))
    stencils = [_stencil(view, dates, positive(max_gap, "max_gap")) for view in views]
    known = np.isfinite(gain[:, :1, 0]) & np.ones(len(dates), bool)
    for view, stencil in zip(views, stencils, strict=True):
        known &= np.isfinite(stencil[0][1]) | (view.points == 0)[:, np.newaxis]
    if not known.any():
        raise InputError(
            f"on none of the {len(dates)} dates do all tracks have a value, or two that are up to "
            f"{max_gap:g} days apart on either side; choose other dates, or raise --max-gap"
        )
    origin = known.argmax(axis=1)[:, np.newaxis]
    years = days_since(dates[0], dates) / DAYS_PER_YEAR
    elapsed = years - years[origin]
    displacement = np.zeros((*known.shape, len(axes)))
    covariance = third * np.einsum("pt,pi,pj->ptij", elapsed**2, leak, leak)
    for track, (view, stencil) in enumerate(zip(views, stencils, strict=True)):
        start = [
            (np.take_along_axis(epoch, origin, 1), -np.take_along_axis(weight, origin, 1))
            for epoch, weight in stencil
        ]
        change, variance = _propagated(view, stencil + start)
        variance += view.scatter[:, np.newaxis] * elapsed**2
        column = gain[..., track]
        displacement += np.einsum("pt,pi->pti", change, column)
        covariance += np.einsum("pt,pi,pj->ptij", variance, column, column)
    displacement[~known], covariance[~known] = np.nan, np.nan
    names = tuple(result.components[axis] for axis in axes)
    return ComponentSeries(
        result.places, result.georeference, names, dates, displacement, covariance
    )


def _stencil(view: View, dates: Dates, max_gap: float) -> Stencil:
    """Linear interpolation between the nearest dates on which a place has values."""
    series = view.fit.series
    days, wanted = days_since(series.dates[0], series.dates), days_since(series.dates[0], dates)
    present, epochs, last = np.isfinite(series.displacement), np.arange(len(days)), len(days) - 1
    latest = np.maximum.accumulate(np.where(present, epochs, 0), axis=1)
    following = np.minimum.accumulate(np.where(present, epochs, last)[:, ::-1], axis=1)[:, ::-1]
    before = latest[:, np.clip(np.searchsorted(days, wanted, side="right") - 1, 0, last)]
    after = following[:, np.clip(np.searchsorted(days, wanted), 0, last)]
    gap = days[after] - days[before]
    valid = np.take_along_axis(present, before, 1) & np.take_along_axis(present, after, 1)
    valid &= (gap <= max_gap) & (wanted >= 0) & (wanted <= days[-1])
    share = np.where(valid, (wanted - days[before]) / np.where(gap > 0, gap, 1.0), np.nan)
    return [(before, 1 - share), (after, share)]


def _propagated(view: View, stencil: Stencil) -> tuple[Array, Array]:
    """The weighted sum and its variance; zero where the track has nothing to add."""
    values, unit = view.fit.series.displacement, view.unit_covariances()
    mixes = view.fit.mixes[:, np.newaxis]
    change = sum(weight * np.take_along_axis(values, epoch, 1) for epoch, weight in stencil)
    variance = sum(w * v * unit[mixes, i, j] for (i, w), (j, v) in product(stencil, repeat=2))
    variance = np.maximum(variance, 0.0) * view.fit["sigma"][:, np.newaxis] ** 2
    return np.nan_to_num(change), np.nan_to_num(variance)
