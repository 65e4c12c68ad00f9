"""Which images to pair, and the phases and baselines of those pairs."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import (
    Array,
    finite_array,
    finite_number,
    listing,
    real_array,
    require,
)
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import checked_pairs, wrap
from geoadj.insar.dates import Dates, as_dates, days_since
from geoadj.network import ArcNetwork


@attrs.frozen(eq=False, repr=False)
class PairSelection:
    """``pairs`` and their ``baselines`` as `PhaseStack` takes them.

    ``subsets`` holds the dates of each group of images that the pairs join, earliest first. An
    image without a pair is a group of its own.
    """

    pairs: Dates
    baselines: Array
    subsets: tuple[Dates, ...]

    @property
    def is_connected(self) -> bool:
        return len(self.subsets) == 1

    def __repr__(self) -> str:
        text = f"{len(self.pairs)} pairs of {sum(map(len, self.subsets))} images"
        if not self.is_connected:
            groups = listing(f"{len(dates)} from {dates[0]}" for dates in self.subsets)
            text += f", disconnected: {groups}; raise max_days or max_baseline to join them"
        return f"PairSelection({text})"


def select_pairs(
    dates: Any, baselines: Any, max_days: float | None = None, max_baseline: float | None = None
) -> PairSelection:
    """Every pair within both limits. ``baselines`` has the value of each image, in m.

    >>> select_pairs(["2020-01-01", "2020-01-13", "2020-01-25"], [0, 200, 50], max_baseline=160)
    PairSelection(2 pairs of 3 images)
    """
    dates, baselines, _ = _sorted_images(dates, baselines)
    days, (earlier, later) = days_since(dates[0], dates), np.triu_indices(len(dates), 1)
    spans, offsets = days[later] - days[earlier], baselines[later] - baselines[earlier]
    chosen = spans <= _limit(max_days, "max_days")
    chosen &= np.abs(offsets) <= _limit(max_baseline, "max_baseline")
    if not chosen.any():
        raise InputError(
            f"no pair is within max_days={max_days} and max_baseline={max_baseline}; the shortest "
            f"span is {spans.min():g} days, and the shortest baseline {np.abs(offsets).min():g} m"
        )
    graph = ArcNetwork(np.column_stack([earlier, later])[chosen], len(dates))
    subsets = tuple(dates[graph.components == label] for label in np.unique(graph.components))
    return PairSelection(dates[graph.arcs], offsets[chosen], subsets)


def choose_reference_image(
    dates: Any, baselines: Any, critical_days: float = 1826.0, critical_baseline: float = 1200.0
) -> np.datetime64:
    """The date whose pairs with all others have the highest expected coherence.

    Coherence is taken to fall linearly with the span and with the baseline, to zero at the
    critical values. A tie goes to the earlier image.

    >>> str(choose_reference_image(["2020-01-01", "2020-01-13", "2020-01-25"], [0, 200, 50]))
    '2020-01-25'
    """
    dates, baselines, _ = _sorted_images(dates, baselines)
    in_time = days_since(dates[0], dates) / _limit(critical_days, "critical_days")
    in_space = baselines / _limit(critical_baseline, "critical_baseline")
    temporal, geometric = (np.maximum(1 - np.abs(x - x[:, None]), 0) for x in (in_time, in_space))
    return dates[(temporal * geometric).sum(axis=1).round(9).argmax()]


def single_reference_pairs(dates: Any, baselines: Any, reference: Any = None) -> PairSelection:
    """Every image with the one of the date ``reference``, by default the best one."""
    dates, baselines, _ = _sorted_images(dates, baselines)
    date = choose_reference_image(dates, baselines) if reference is None else reference
    shared = _positions(dates, as_dates([date]))[0]
    others = np.delete(np.arange(len(dates)), shared)
    images = np.column_stack([np.minimum(others, shared), np.maximum(others, shared)])
    return PairSelection(dates[images], np.diff(baselines[images]).ravel(), (dates,))


def form_pairs(
    phase: Any, dates: Any, baselines: Any, pairs: Any
) -> tuple[NDArray[np.floating], Array]:
    """The wrapped phase ``(points, pairs)`` and the baselines of ``pairs``, later minus earlier.

    ``phase`` is ``(points, images)`` in radians, or complex values, of which zero is a missing
    one. It and ``baselines`` follow the order of ``dates``. Single precision is kept.

    >>> dates = ["2020-01-01", "2020-01-13"]
    >>> phase, baselines = form_pairs([[-3.0, 3.0]], dates, [10, 50], [dates])
    >>> phase.round(3), baselines
    (array([[-0.283]]), array([40.]))
    """
    dates, baselines, order = _sorted_images(dates, baselines)
    pairs = checked_pairs(pairs.pairs if isinstance(pairs, PairSelection) else pairs)
    images, values = _positions(dates, pairs), _image_phase(phase)
    if values.ndim != 2 or values.shape[1] != len(dates):
        raise InputError(
            f"phase has shape {values.shape}, but must be (points, {len(dates)} images)"
        )
    paired = np.empty((len(values), len(images)), values.dtype)
    for column, (earlier, later) in enumerate(order[images]):
        paired[:, column] = wrap(values[:, later].astype(np.float64) - values[:, earlier])
    return paired, np.diff(baselines[images]).ravel()


def _image_phase(phase: Any) -> NDArray[np.floating]:
    if getattr(phase, "dtype", np.dtype(float)).kind == "c":
        values = np.ma.filled(phase, 0)
        return np.where(np.isfinite(values) & (values != 0), np.angle(values), np.nan)
    in_place = type(phase) is np.ndarray and phase.dtype in (np.float32, np.float64)
    values = phase if in_place else real_array(phase, "phase")
    require(~np.isinf(values), values, "phase", "mark a missing value with NaN")
    return values


def _sorted_images(dates: Any, baselines: Any) -> tuple[Dates, Array, NDArray[np.intp]]:
    dates, baselines = as_dates(dates), finite_array(baselines, "baselines")
    if len(dates) < 2 or baselines.shape != dates.shape:
        raise InputError(
            "pairs need two or more images and a baseline for each, but there are "
            f"{len(dates)} dates and baselines of shape {baselines.shape}"
        )
    order = np.argsort(dates)
    dates = dates[order]
    for date in dates[1:][dates[1:] == dates[:-1]][:1]:
        raise InputError(f"the date {date} is repeated; keep one image a date")
    return dates, baselines[order], order


def _positions(dates: Dates, wanted: Dates) -> NDArray[np.intp]:
    for date in np.setdiff1d(wanted, dates)[:1]:
        raise InputError(f"there is no image of {date}; they run from {dates[0]} to {dates[-1]}")
    return np.searchsorted(dates, wanted)


def _limit(value: float | None, what: str) -> float:
    if value is None or value == np.inf:
        return np.inf
    if (limit := finite_number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {limit:g}")
    return limit
