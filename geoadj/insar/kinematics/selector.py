"""A selection made ready for any block of points: the passes that need all points are done."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel, GaussMarkovModel
from geoadj.errors import InputError
from geoadj.insar.kinematics.analysis import FEWEST_EPOCHS, Analysis
from geoadj.insar.kinematics.calibration import roughly, settled_noise, simulated_mdv_factors
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.columns import result_columns
from geoadj.insar.kinematics.events import Breakpoint, Outlier, Step
from geoadj.insar.kinematics.inputs import given_noise, timeline_of
from geoadj.insar.kinematics.library import Library, default_terms
from geoadj.insar.kinematics.model import KinematicModel, as_parts
from geoadj.insar.kinematics.noise import NoiseModel, SharedSeries
from geoadj.insar.kinematics.noise_estimation import estimate_noise
from geoadj.insar.kinematics.notes import describe_run
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.outcome import Outcome
from geoadj.insar.kinematics.reference_noise import estimate_reference_noise, remove_reference_noise
from geoadj.insar.kinematics.rules import CalibratedRule, RatioRule, Rule, as_rule
from geoadj.insar.kinematics.sampling import sample_series
from geoadj.insar.kinematics.scene import (
    analyse_in_scene,
    belongs_elsewhere,
    events_in_sample,
    shared_series,
    with_priors,
    without_shared_noise,
)
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.kinematics.unwrapping import repair_unwrapping
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock, SeriesStream

Progress = Callable[[int], None] | None

_GIVEN = " (in the scene whose noise was given)"


@attrs.frozen(eq=False)
class Selector:
    """Call it with a series to get that series' selection. It can be pickled.

    ``sigma`` is NaN if it is to be estimated. ``repairing`` finds unwrapping errors, and
    ``settling`` estimates each point's noise for a rule that takes it as known.
    """

    analysis: Analysis
    sigma: Any
    repairing: Analysis | None = None
    settling: Analysis | None = None

    @classmethod
    def prepare(
        cls, stream: SeriesStream, options: SelectionOptions, model: Any = None
    ) -> "Selector":
        """For selecting, or for fitting ``model``. It reads the stream up to three times."""
        # A σ for each point can be checked, and used, only with all points at hand.
        head = stream.series if isinstance(stream, OneBlock) else stream.head()
        analysis, sigma = requested(stream, head, options, model)
        estimates_noise = not analysis.knows_sigma and options.noise is None
        sample: Any = np.empty((0, head.epochs))
        if (
            estimates_noise
            or analysis.shared
            or options.reference_noise
            or options.repair_unwrapping
        ):
            sample = sample_series(stream, analysis.schedule)
        repairing = settling = None
        if options.reference_noise:
            removed = estimate_reference_noise(stream, sample, analysis)
            analysis = analysis.replace(reference_noise=removed)
            sample = remove_reference_noise(sample, removed)
        if options.repair_unwrapping:
            repairing = _repairing(analysis, sample, options)
        if repairing and (estimates_noise or analysis.shared):
            sample, _ = repair_unwrapping(sample, repairing, np.nan)
        if estimates_noise:
            analysis = analysis.replace(noise=_learnt_noise(sample, analysis))
        elif analysis.shared:
            shared = _checked(analysis.shared, sample, analysis.replace(noise=options.noise))
            analysis = analysis.replace(noise=attrs.evolve(analysis.noise, shared=shared))
        analysis, rule = (
            analysis.replace(notes=describe_run(head, analysis, options)),
            analysis.rule,
        )
        if rule.needs_sigma and not analysis.knows_sigma and not analysis.forced:
            settling, analysis = roughly(_widened(analysis)), analysis.replace(knows_sigma=True)
        criterion = rule.criterion(analysis)
        if settling and (power := getattr(rule, "power", None)):
            # A signal that is too weak to be selected goes into σ, and so passes the overall test.
            factors = simulated_mdv_factors(analysis, criterion, power, settling)
            criterion = attrs.evolve(criterion, mdv_factors=factors)
        return cls(analysis.replace(criterion=criterion), sigma, repairing, settling)

    def __call__(self, series: TimeSeries, progress: Progress = None) -> Selection:
        analysis, displacement, unwrapping = self.analysis, series.displacement, None
        if not np.array_equal(series.dates, analysis.layout.timeline.dates):
            raise InputError("a block of points has other dates than the first one")
        if analysis.reference_noise is not None:
            displacement = remove_reference_noise(displacement, analysis.reference_noise)
        if self.repairing:
            displacement, unwrapping = repair_unwrapping(displacement, self.repairing, self.sigma)
        if displacement is not series.displacement:
            series = series.replace(displacement=displacement)
        noise: tuple[Any, Any] = self.sigma, None
        if self.settling:
            own, _ = without_shared_noise(displacement, analysis.shared)
            noise = settled_noise(self.settling, own)
        outcome = analyse_in_scene(analysis, displacement, noise, progress)
        return selection_of(series, analysis, outcome, unwrapping)


def selection_of(
    series: TimeSeries, analysis: Analysis, outcome: Outcome, unwrapping: Any = None
) -> Selection:
    estimates = outcome.estimates(analysis)
    columns = result_columns(series, analysis, outcome, estimates, unwrapping)
    return Selection(series, analysis, columns, estimates, unwrapping)


def requested(
    stream: SeriesStream, head: TimeSeries, options: SelectionOptions, model: Any = None
) -> tuple[Analysis, Any]:
    """What a user asks for, checked against the dates and with its defaults filled in; and σ.

    Noise that is still to be estimated is white, and σ is then NaN.
    """
    rule, library = rule_and_library(options, model)
    if options.repair_unwrapping and head.wavelength is None:
        raise InputError(
            "repairing unwrapping errors needs the radar wavelength: give --wavelength M, "
            "or wavelength= to the TimeSeries"
        )
    timeline, drops_origin = timeline_of(stream, head, options)
    knows_sigma = options.sigma is not None or options.covariance is not None
    _require_epochs(head.epochs, knows_sigma, drops_origin)
    noise, sigma = given_noise(head, options, timeline.origin if drops_origin else None)
    noise = noise or NoiseModel(head.dates, tails=np.inf)
    if not _allows_tails(options, rule, library, model):
        noise = attrs.evolve(noise, tails=None, priors=None)
    elif options.tails == "heavy" and noise.tails is None:
        raise InputError(
            "the noise model that is given is Gaussian; give it tails, or leave it out"
        )
    if noise.tails is not None and options.max_events == 0:
        library = _with_outliers(library, options.terms)
    published = model is None and isinstance(rule, RatioRule)
    analysis = Analysis(
        Candidates.of(library, timeline, drops_origin),
        noise,
        knows_sigma,
        exhaustive=published if options.search is None else options.search == "exhaustive",
        forced=model is not None,
        averages=isinstance(rule, CalibratedRule),
        wavelength=head.wavelength,
        schedule=options.schedule,
        rule=rule,
    )
    if analysis.forced:
        _require_estimable(analysis)
    return analysis, sigma


def rule_and_library(options: SelectionOptions, model: Any = None) -> tuple[Rule, Library]:
    """For selecting, or for fitting ``model``. This needs no data, so it can check names early."""
    rule = as_rule(options.rule if model is None else "ratio", options.alpha, options.power)
    published = model is None and isinstance(rule, RatioRule)
    support = (0 if published else 5) if options.rate_support is None else options.rate_support
    shared = {"offset": bool(options.offset), "rate_support": support}
    if model is not None:
        for name in ("rule", "terms", "max_events"):
            if getattr(options, name) != getattr(SelectionOptions(), name):
                raise InputError(f"{name} is a setting of select_models; a fit has its model given")
        return rule, Library.leading_to(KinematicModel(model), **shared)
    calibrated, terms, max_events = (
        isinstance(rule, CalibratedRule),
        options.terms,
        options.max_events,
    )
    if terms is None:
        terms = default_terms(options.temperature is not None, calibrated)
    if max_events is None and not calibrated:
        max_events = 1 if published else 2
    return rule, Library.of(terms, max_events, **shared)


def _with_outliers(library: Library, terms: Any) -> Library:
    """For a library without events. Outliers take no event's place, if the terms have them."""
    if terms is not None and Outlier() not in as_parts(terms):
        return library
    named = Library.of([*library.terms, Outlier()], 1, **library.settings)
    return attrs.evolve(named, irregular=library.irregular)


def _allows_tails(options: SelectionOptions, rule: Rule, library: Library, model: Any) -> bool:
    obstacle = None
    if options.sigma is not None or options.covariance is not None:
        obstacle = "noise that is given is Gaussian; leave sigma or the covariance out"
    elif model is None and not isinstance(rule, CalibratedRule):
        obstacle = "only the calibrated rule has thresholds for them; leave the rule out"
    elif model is not None and Outlier() in library.events:
        obstacle = "they leave no outlier to fit; take that out of the model"
    if obstacle and options.tails == "heavy":
        raise InputError(f"heavy tails cannot be used: {obstacle}")
    return not obstacle and options.tails != "gaussian"


def _require_epochs(epochs: int, knows_sigma: bool, drops_origin: bool) -> None:
    needed = FEWEST_EPOCHS[knows_sigma] + drops_origin
    if epochs < needed:
        remedy = f" to estimate the noise, or {FEWEST_EPOCHS[True]} with sigma" * (not knows_sigma)
        raise InputError(f"too few epochs: there are {epochs} dates, and it takes {needed}{remedy}")


def _require_estimable(analysis: Analysis) -> None:
    layout, model = analysis.layout, analysis.layout.library.models[-1]
    if not analysis.admissible()[layout.observations, -1]:
        raise InputError(
            f"too few epochs: {layout.observations} dates leave no redundancy to speak of for "
            f"{model.name}; use a smaller model"
        )
    linear = [g for g in layout.grids if not g.shapes and g.term in (Offset(), *model.terms)]
    if linear:  # the core names the parameters of a rank defect
        names = [name for grid in linear for name in grid.term.parameters]
        design = FunctionalModel(np.vstack([grid.atoms for grid in linear]).T, names)
        GaussMarkovModel(design, 1.0).adjust(np.zeros(layout.timeline.epochs))


def _learnt_noise(sample: Floats, analysis: Analysis) -> NoiseModel:
    wide = _widened(analysis)
    if not (analysis.heavy and analysis.averages):
        return estimate_noise(sample, wide, analysis.heavy)
    shared = shared_series(sample, wide)
    sample, _ = without_shared_noise(sample, shared)
    noise = estimate_noise(sample, wide, heavy=True)
    return with_priors(sample, roughly(analysis.replace(noise=noise)), shared)


def _checked(given: SharedSeries, sample: Floats, analysis: Analysis) -> SharedSeries | None:
    """The series that came with a given noise, or if these points do not share it, their own."""
    if belongs_elsewhere(given, sample, analysis):
        return shared_series(sample, _widened(analysis))
    return attrs.evolve(given, description=given.description.removesuffix(_GIVEN) + _GIVEN)


def _repairing(analysis: Analysis, sample: Floats, options: SelectionOptions) -> Analysis:
    """Errors not yet found should pass as noise, so it is estimated even if σ is given."""
    wide = _widened(analysis)
    wide = wide.replace(noise=attrs.evolve(wide.noise, tails=None))
    if options.noise is None and analysis.layout.observations >= FEWEST_EPOCHS[False]:
        wide = wide.replace(knows_sigma=False)
        wide = wide.replace(noise=estimate_noise(sample, wide))
    return wide.replace(wavelength=analysis.wavelength)


def _widened(analysis: Analysis) -> Analysis:
    """With all default terms too: what is left out of a library is not thereby noise."""
    layout, most = analysis.layout, events_in_sample(analysis) if analysis.heavy else 2
    own = layout.library.parts
    names = {part.name for part in own}
    defaults = default_terms(layout.timeline.celsius is not None, analysis.heavy)
    try:
        terms = [*own, *(part for part in defaults if part.name not in names)]
        wide = layout.with_library(Library.of(terms, most, **layout.library.settings))
    except InputError:  # the user's own terms leave no room
        terms = [*layout.library.terms, Breakpoint(), Step(), Outlier()]
        wide = layout.with_library(Library.of(terms, most, **layout.library.settings))
    return analysis.replace(layout=wide, exhaustive=False, forced=False, wavelength=None)
