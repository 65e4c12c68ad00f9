"""The main job: the most probable kinematic model of every point, or one given model for all."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel, GaussMarkovModel
from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import FEWEST_EPOCHS, Batch
from geoadj.insar.kinematics.calibration import rough_criterion
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.columns import result_columns
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.inputs import given_noise, timeline_of
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library, default_terms
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.noise_estimation import estimate_noise
from geoadj.insar.kinematics.notes import describe_run
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.preprocessing import (
    Corrections,
    remove_reference_noise,
    repair_unwrapping,
)
from geoadj.insar.kinematics.rules import RatioRule, Rule, as_rule
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.series import TimeSeries

Progress = Callable[[int], None] | None


def select_models(
    series: TimeSeries,
    options: SelectionOptions | None = None,
    *,
    progress: Progress = None,
    **settings: Any,
) -> Selection:
    """Choose a kinematic model for each point, and say how precise and how reliable it is.

    ``settings`` are the fields of :class:`SelectionOptions`. ``progress`` is called with the
    number of points done.

    >>> dates = np.datetime64("2020-01-01") + 12 * np.arange(60)
    >>> values = np.random.default_rng(1).normal(size=60) + 20 * (np.arange(60) >= 25)
    >>> selection = select_models(TimeSeries(values, dates), sigma=1.0)
    >>> print(selection["model"][0], selection["step"].round()[0], selection["step_date"][0])
    linear+step 20.0 2020-10-27
    """
    options = _options(options, settings)
    rule = as_rule(options.rule, options.alpha, options.power)
    published = isinstance(rule, RatioRule)
    terms = (
        default_terms(options.temperature is not None) if options.terms is None else options.terms
    )
    max_events = (1 if published else 2) if options.max_events is None else options.max_events
    library = Library.of(terms, max_events, **_library_settings(options, published))
    exhaustive = published if options.search is None else options.search == "exhaustive"
    batch, sigma = _prepare(series, library, options)
    return _run(
        series, attrs.evolve(batch, exhaustive=exhaustive), sigma, (rule, options), progress
    )


def fit_model(
    series: TimeSeries,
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
    options, defaults = _options(options, settings), SelectionOptions()
    for name in ("rule", "terms", "max_events"):
        if getattr(options, name) != getattr(defaults, name):
            raise InputError(f"{name} is a setting of select_models; a fit has its model given")
    library = Library.leading_to(KinematicModel(model), **_library_settings(options, False))
    batch, sigma = _prepare(series, library, options)
    batch = attrs.evolve(batch, forced=True, exhaustive=options.search == "exhaustive")
    _require_estimable(batch)
    return _run(
        series, batch, sigma, (as_rule("ratio", options.alpha, options.power), options), progress
    )


def _options(options: SelectionOptions | None, settings: dict[str, Any]) -> SelectionOptions:
    if options is not None and not isinstance(options, SelectionOptions):
        raise InputError(f"give settings by name, such as sigma=3.0, not by position: {options!r}")
    known = attrs.fields_dict(SelectionOptions)
    for name in settings:
        if name not in known:
            raise InputError(f"there is no setting {name!r}; the settings are {', '.join(known)}")
    return attrs.evolve(options or SelectionOptions(), **settings)


def _library_settings(options: SelectionOptions, published: bool) -> dict[str, Any]:
    support = (0 if published else 5) if options.rate_support is None else options.rate_support
    return {"offset": bool(options.offset), "rate_support": support}


def _prepare(series: TimeSeries, library: Library, options: SelectionOptions) -> tuple[Batch, Any]:
    """Check the input. Noise that is still to be estimated is white in the batch returned."""
    if not isinstance(series, TimeSeries):
        raise InputError(f"give a TimeSeries(displacement, dates), not {type(series).__name__}")
    if options.repair_unwrapping and series.wavelength is None:
        raise InputError(
            "repairing unwrapping errors needs the radar wavelength: give --wavelength M, "
            "or wavelength= to the TimeSeries"
        )
    timeline, drops_origin = timeline_of(series, options)
    knows_sigma = options.sigma is not None or options.covariance is not None
    needed = FEWEST_EPOCHS[knows_sigma] + drops_origin
    if series.epochs < needed:
        remedy = (
            "" if knows_sigma else f" to estimate the noise, or {FEWEST_EPOCHS[True]} with sigma"
        )
        raise InputError(
            f"too few epochs: there are {series.epochs} dates, and it takes {needed}{remedy}"
        )
    noise, sigma = given_noise(series, options, timeline.origin if drops_origin else None)
    layout = Layout.of(library, timeline, drops_origin)
    batch = Batch(layout, noise or NoiseModel(series.dates), knows_sigma)
    return attrs.evolve(batch, wavelength=series.wavelength, schedule=options.schedule), sigma


def _require_estimable(batch: Batch) -> None:
    layout, model = batch.layout, batch.layout.library.models[-1]
    if not batch.admissible()[layout.observations, -1]:
        raise InputError(
            f"too few epochs: {layout.observations} dates leave no redundancy to speak of for "
            f"{model.name}; use a smaller model"
        )
    linear = [g for g in layout.grids if not g.shapes and g.term in (Offset(), *model.terms)]
    if linear:  # the core names the parameters of a rank defect
        names = [name for grid in linear for name in grid.term.parameters]
        design = FunctionalModel(np.vstack([grid.atoms for grid in linear]).T, names)
        GaussMarkovModel(design, 1.0).adjust(np.zeros(layout.timeline.epochs))


def _run(
    series: TimeSeries,
    batch: Batch,
    sigma: Any,
    settings: tuple[Rule, SelectionOptions],
    progress: Progress,
) -> Selection:
    rule, options = settings
    displacement, corrections = _corrected(series, batch, sigma, options)
    if not batch.knows_sigma and options.noise is None:
        batch = attrs.evolve(batch, noise=estimate_noise(displacement, _widened(batch)))
    notes = describe_run(series, batch, rule, options, corrections)
    point_noise = (sigma, -1)
    if rule.needs_sigma and not batch.knows_sigma and not batch.forced:
        batch, point_noise = _with_sigma_settled(batch, displacement)
    criterion = rule.criterion(batch)
    output = batch.run(displacement, criterion, point_noise, progress)
    if displacement is not series.displacement:
        series = series.replace(displacement=displacement)
    counts = {}
    if corrections.unwrapping is not None:
        counts["corrections"] = np.bincount(corrections.unwrapping["row"], minlength=series.points)
    columns = result_columns(series, batch, criterion, output, counts)
    return Selection(series, rule, criterion, corrections, notes, batch, output, columns)


def _corrected(
    series: TimeSeries, batch: Batch, sigma: Any, options: SelectionOptions
) -> tuple[Any, Corrections]:
    displacement, reference_noise, unwrapping = series.displacement, None, None
    if options.reference_noise:
        displacement, reference_noise = remove_reference_noise(
            displacement, batch.layout, batch.schedule
        )
    if options.repair_unwrapping and series.wavelength:
        wide = _widened(batch)
        if options.noise is None and batch.layout.observations >= FEWEST_EPOCHS[False]:
            wide = attrs.evolve(wide, knows_sigma=False)
            wide = attrs.evolve(wide, noise=estimate_noise(displacement, wide))
        displacement, unwrapping = repair_unwrapping(displacement, wide, sigma, series.wavelength)
    return displacement, Corrections(reference_noise, unwrapping)


def _widened(batch: Batch) -> Batch:
    """With all default terms too: what is left out of a library is not thereby noise."""
    layout = batch.layout
    terms = [*layout.library.parts, *default_terms(layout.timeline.celsius is not None)]
    try:
        library = Library.of(terms, 2, **layout.library.settings)
        wide = Layout.of(library, layout.timeline, layout.drops_origin)
    except InputError:  # the user's own terms leave no room, or have taken a default's name
        library = Library.of([*layout.library.terms, *EVENTS], 2, **layout.library.settings)
        wide = Layout.of(library, layout.timeline, layout.drops_origin)
    return attrs.evolve(batch, layout=wide, exhaustive=False, forced=False, wavelength=None)


def _with_sigma_settled(batch: Batch, displacement: Any) -> tuple[Batch, tuple[Any, Any]]:
    """Estimate each point's σ and mix in a selection of their own, to be taken as known."""
    wide = _widened(batch)
    numbers, codes, _ = wide.run(displacement, rough_criterion(wide, 0.01))
    settled = attrs.evolve(batch, knows_sigma=True)
    return settled, (numbers[state.SIGMA].copy(), np.maximum(codes[state.MIX], 0))
