"""The main job: the most probable kinematic model of every point, or one given model for all."""

from collections.abc import Iterator
from typing import Any

from geoadj.errors import InputError
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.selector import Progress, Selector
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock, SeriesStream
from geoadj.insar.xarrays import DatasetStream, is_xarray
from geoadj.settings import with_settings


def select_models(
    series: Any,
    options: SelectionOptions | None = None,
    *,
    progress: Progress = None,
    **settings: Any,
) -> Selection:
    """Choose a kinematic model for each point, and say how precise and how reliable it is.

    ``series`` is a :class:`TimeSeries`, a :class:`SeriesStream`, or an xarray ``Dataset`` or
    ``DataArray``; one that is backed by dask is worked on where its scheduler runs.
    ``settings`` are the fields of :class:`SelectionOptions`. ``progress`` is called with the
    number of points done.

    >>> import numpy as np
    >>> dates = np.datetime64("2020-01-01") + 12 * np.arange(60)
    >>> values = np.random.default_rng(1).normal(size=60) + 20 * (np.arange(60) >= 25)
    >>> selection = select_models(TimeSeries(values, dates), sigma=1.0)
    >>> print(selection["model"][0], selection["step"].round()[0], selection["step_date"][0])
    linear+step 20.0 2020-10-27
    """
    return _whole(as_stream(series), _options(options, settings), None, progress)


def fit_model(
    series: Any,
    model: Any,
    options: SelectionOptions | None = None,
    *,
    progress: Progress = None,
    **settings: Any,
) -> Selection:
    """Fit one model, such as ``"linear+seasonal"`` or ``Seasonal() + Step()``, to every point.

    The date of an event is searched for each point, unless it is given: ``"step@2021-05-03"``.
    Test ratios and MDVs follow the B-method, as under the ratio rule.
    """
    return _whole(as_stream(series), _options(options, settings), KinematicModel(model), progress)


def select_blocks(
    series: Any, options: SelectionOptions | None = None, *, model: Any = None, **settings: Any
) -> Iterator[Selection]:
    """As :func:`select_models`, or with ``model`` as :func:`fit_model`, in bounded memory.

    The passes over all points are made now. Each block of a stream then gets its selection when
    the iterator reaches it, with the same values as a selection of all points at once.
    """
    stream = as_stream(series)
    return stream.map(Selector.prepare(stream, _options(options, settings), model))


def _whole(
    stream: SeriesStream, options: SelectionOptions, model: Any, progress: Progress
) -> Selection:
    if isinstance(stream, DatasetStream) and not stream.uses_dask:
        stream = OneBlock(stream.load())  # the result holds it anyway, and σ may then be per point
    selector = Selector.prepare(stream, options, model)
    if isinstance(stream, OneBlock):
        return selector(stream.series, progress)
    parts, done = [], 0
    for part in stream.map(selector):
        parts.append(part)
        done += len(part)
        if progress:
            progress(done)
    return Selection.concatenate(parts)


def as_stream(series: Any) -> SeriesStream:
    if isinstance(series, SeriesStream):
        return series
    if isinstance(series, TimeSeries):
        return OneBlock(series)
    if is_xarray(series):
        return DatasetStream.of(series)
    raise InputError(
        f"give a TimeSeries(displacement, dates) or an xarray dataset, not {type(series).__name__}"
    )


def _options(options: SelectionOptions | None, settings: dict[str, Any]) -> SelectionOptions:
    if options is not None and not isinstance(options, SelectionOptions):
        raise InputError(f"give settings by name, such as sigma=3.0, not by position: {options!r}")
    return with_settings(SelectionOptions, options, settings)
