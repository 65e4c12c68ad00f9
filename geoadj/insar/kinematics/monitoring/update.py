"""Monitoring: new acquisitions are tested against the model that each point was given."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_number
from geoadj.blocks import Schedule, prefetched
from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.canonical import Offset, Temperature
from geoadj.insar.kinematics.events import DatedEvent
from geoadj.insar.kinematics.forecasting import require_later_noise
from geoadj.insar.kinematics.inputs import celsius_on_dates
from geoadj.insar.kinematics.model import CANONICAL
from geoadj.insar.kinematics.monitoring.arrivals import Arrivals
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.monitoring.updater import Updater
from geoadj.insar.kinematics.monitoring.watch import Extension, Watch
from geoadj.insar.kinematics.select import as_stream
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.settings import with_settings

Result = Selection | Monitoring

MOST_LATER_DATES = 400


def _probability(value: Any) -> float | None:
    if value is not None and not 1e-12 <= finite_number(value, "alpha or power") < 1:
        raise InputError(f"alpha and power must be probabilities between 0 and 1, not {value!r}")
    return None if value is None else float(value)


@attrs.frozen(eq=False, kw_only=True)
class UpdateOptions:
    """Settings of ``update_models``, which also takes them as keywords.

    Parameters
    ----------
    alpha, power
        The chance that a point which keeps to its model shows an anomaly on any monitored date,
        and the power to which MDVs refer. By default as in the last update, or 0.01 and 0.8.
    temperature
        °C on each date of the new input, in its order, or as a mapping from dates.
    terms
        Your own terms, if the result was loaded from a file, which does not hold their code.
    threads, block_size
        How the work is shared out. Results do not depend on these.
    """

    alpha: float | None = attrs.field(default=None, converter=_probability)
    power: float | None = attrs.field(default=None, converter=_probability)
    temperature: Any = None
    terms: Any = None
    threads: int | None = None
    block_size: int | None = None


def update_models(
    result: Result, series: Any, options: UpdateOptions | None = None, **settings: Any
) -> Monitoring:
    """Test the dates of ``series`` that come after those of a selection or an earlier update.

    >>> from geoadj.insar import select_models
    >>> dates = np.datetime64("2020-01-01") + 12 * np.arange(66)
    >>> values = np.random.default_rng(1).normal(size=66) + 9 * (np.arange(66) >= 61)
    >>> selection = select_models(TimeSeries(values[:60], dates[:60]), sigma=1.0)
    >>> monitoring = update_models(selection, TimeSeries(values[60:62], dates[60:62]))
    >>> print(monitoring["anomaly"][0], monitoring["anomaly_date"][0])
    undecided 2022-01-02
    >>> print(update_models(monitoring, TimeSeries(values[62:], dates[62:]))["anomaly"][0])
    step
    """
    return Monitoring.concatenate(
        list(update_blocks(lambda: [result], series, options, **settings))
    )


def update_blocks(
    result: Callable[[], Iterable[Result]],
    series: Any,
    options: UpdateOptions | None = None,
    **settings: Any,
) -> Iterator[Monitoring]:
    """As :func:`update_models`, for a function that gives the result's blocks; it is called twice.

    Of the input, only the new dates and a few earlier ones are held in memory.
    """
    options, stream = with_settings(UpdateOptions, options, settings), as_stream(series)
    schedule, blocks = Schedule(options.threads, options.block_size), map(_as_monitoring, result())
    first = next(blocks)
    analysis, head = first.selection.settings, stream.head()
    require_later_noise(analysis)
    arrivals = Arrivals.of(stream, first.dates)
    watch = _extended(
        first, arrivals.dates, _celsius(first, head, arrivals.dates, options), options
    )
    extension = Extension(analysis, watch, options.terms)
    updater = Updater.prepare(prefetched(chain([first], blocks)), arrivals, extension, schedule)
    return prefetched(updater.blocks(prefetched(map(_as_monitoring, result()))))


def needs_temperature(selection: Selection) -> bool:
    """Whether later dates need one: it was given, and a term may depend on it."""
    without = [part for part in (Offset(), *CANONICAL.values()) if part != Temperature()]
    terms = (term for term in selection.library.terms if not isinstance(term, DatedEvent))
    return selection.timeline.celsius is not None and any(term not in without for term in terms)


def _as_monitoring(result: Result) -> Monitoring:
    """A selection is monitoring that has no dates yet."""
    if isinstance(result, Monitoring):
        return result
    if not isinstance(result, Selection):
        raise InputError(
            f"give a Selection or a Monitoring to update, not {type(result).__name__}; "
            "read_result loads one from a file"
        )
    none = np.empty(0)
    watch = Watch(result.series.dates[:0], none, none, none, added=0, alpha=0.01, power=0.8)
    return Monitoring(result, watch, np.empty((len(result), 0)), {"id": result["id"]})


def _celsius(
    earlier: Monitoring, head: TimeSeries, dates: Dates, options: UpdateOptions
) -> Floats | None:
    if not needs_temperature(earlier.selection):
        return None
    if options.temperature is None:
        raise InputError(
            "the models depend on the temperature, so the new dates need theirs: "
            "give temperature= in Python, or --temperature FILE"
        )
    celsius = celsius_on_dates(options.temperature, head)
    if celsius.shape != head.dates.shape:
        raise InputError(
            f"temperature must hold one value for each of the new input's {head.epochs} dates, "
            f"not shape {celsius.shape}"
        )
    return np.r_[earlier.watch.celsius, celsius[-len(dates) :]]


def _extended(
    earlier: Monitoring, dates: Dates, celsius: Floats | None, options: UpdateOptions
) -> Watch:
    watch = earlier.watch
    alpha, power = options.alpha or watch.alpha, options.power or watch.power
    if power <= alpha:
        raise InputError(f"power ({power:g}) must exceed alpha ({alpha:g}), the chance of an alarm")
    if (count := len(watch.dates) + len(dates)) > MOST_LATER_DATES:
        raise InputError(
            f"that makes {count} dates since the models were selected, and {MOST_LATER_DATES} is "
            "the limit; select anew on all dates"
        )
    shifts = np.r_[watch.reference_noise, np.zeros(len(dates))]
    variances = np.r_[watch.variances, np.ones(len(dates))]
    all_dates = np.concatenate([watch.dates, dates])
    return Watch(all_dates, celsius, shifts, variances, len(dates), alpha, power)
