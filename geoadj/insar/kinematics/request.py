"""What a user asks for, checked against the dates and with its defaults filled in."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel, GaussMarkovModel
from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import FEWEST_EPOCHS, Batch
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.inputs import given_noise, timeline_of
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library, default_terms
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.rules import RatioRule, Rule, as_rule
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock, SeriesStream


@attrs.frozen(eq=False)
class Request:
    """Noise that is still to be estimated is white in ``batch``, and ``sigma`` is then NaN."""

    head: TimeSeries
    batch: Batch
    rule: Rule
    sigma: Any

    @classmethod
    def of(cls, stream: SeriesStream, options: SelectionOptions, model: Any = None) -> "Request":
        rule, library = rule_and_library(options, model)
        # A σ for each point can be checked, and used, only with all points at hand.
        head = stream.series if isinstance(stream, OneBlock) else stream.head()
        if options.repair_unwrapping and head.wavelength is None:
            raise InputError(
                "repairing unwrapping errors needs the radar wavelength: give --wavelength M, "
                "or wavelength= to the TimeSeries"
            )
        timeline, drops_origin = timeline_of(stream, head, options)
        knows_sigma = options.sigma is not None or options.covariance is not None
        _require_epochs(head.epochs, knows_sigma, drops_origin)
        noise, sigma = given_noise(head, options, timeline.origin if drops_origin else None)
        published = model is None and isinstance(rule, RatioRule)
        batch = Batch(
            Layout.of(library, timeline, drops_origin),
            noise or NoiseModel(head.dates),
            knows_sigma,
            exhaustive=published if options.search is None else options.search == "exhaustive",
            forced=model is not None,
            wavelength=head.wavelength,
            schedule=options.schedule,
        )
        if batch.forced:
            _require_estimable(batch)
        return cls(head, batch, rule, sigma)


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
    defaults = default_terms(options.temperature is not None)
    max_events = (1 if published else 2) if options.max_events is None else options.max_events
    return rule, Library.of(
        defaults if options.terms is None else options.terms, max_events, **shared
    )


def _require_epochs(epochs: int, knows_sigma: bool, drops_origin: bool) -> None:
    needed = FEWEST_EPOCHS[knows_sigma] + drops_origin
    if epochs < needed:
        remedy = f" to estimate the noise, or {FEWEST_EPOCHS[True]} with sigma" * (not knows_sigma)
        raise InputError(f"too few epochs: there are {epochs} dates, and it takes {needed}{remedy}")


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
