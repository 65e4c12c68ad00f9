"""What a user asks for, checked against the stack, with its defaults chosen and its noise found."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices, finite_array, listing, require
from geoadj.errors import InputError, RankDefectError
from geoadj.insar.arcs import detectors, resolvers
from geoadj.insar.arcs.design import HEIGHT, DoubleDifferenceDesign
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.noise import PhaseNoise
from geoadj.insar.arcs.noise_estimation import (
    closure_variance,
    estimated_noise,
    misclosures_follow,
    with_pair_variance,
)
from geoadj.insar.arcs.options import ArcOptions
from geoadj.insar.arcs.resolution import FEWEST_REDUNDANCY, Resolution
from geoadj.insar.arcs.search_space import search_ranges
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.kinematics.inputs import celsius_on_dates
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.series import TimeSeries
from geoadj.network.free import free_estimator

_PRIOR_SIGMA = np.radians(20)
_SAMPLE, _ROUNDS = 6000, 2
_FEWEST_DATES_TO_SEARCH = 10
_USELESS_HEIGHT = 50.0


def prepare(stack: PhaseStack, arcs: Indices, options: ArcOptions) -> tuple[Resolution, list[str]]:
    """The resolution for all arcs, with the noise that a sample of them shows; and notes."""
    sample = _sample(stack, arcs)
    pair_variance = closure_variance(stack.pair_graph, stack.double_differences(sample))
    noise = PhaseNoise(
        _image_variances(stack, options.phase_sigma), pair_variance, options.atmosphere
    )
    additive = _additive(stack)
    surplus = (stack.baselines - additive) * options.height
    adjusted = noise.closes or np.abs(surplus).max() < 1e-6
    design = arc_design(stack, additive if adjusted else stack.baselines, options)
    model = ArcModel(stack.pair_graph, design, noise)
    _require_estimable(model)
    resolver, why = (options.resolver, "") if options.resolver else _default_resolver(model)
    tests = _default_detectors(model, resolver) if options.detectors is None else options.detectors
    ranges, how = search_ranges(model, options.ranges), "as given"

    def prepared(model: ArcModel) -> Resolution:
        return Resolution.of(stack, model, resolver, tests, ranges)

    def accepted(trial: Resolution) -> ArcFit:
        return trial.accepted_fit(trial.resolve(sample, options.schedule))

    # Baselines that do not add up would pin every height to zero, unless the phases follow them.
    if not adjusted:
        other = attrs.evolve(model, design=arc_design(stack, additive, options))
        _require_estimable(other)
        fit = accepted(prepared(model))
        unwrapped = fit.residuals + fit.parameters @ design.design.T
        if adjusted := not misclosures_follow(other, unwrapped, surplus):
            model = other
    if options.phase_sigma is None:
        for _ in range(_ROUNDS):
            trial = prepared(model)
            noise, how = estimated_noise(model, accepted(trial), trial.detectors.values())
            model = attrs.evolve(model, noise=noise)
    elif model.orientation is None:  # points of pure noise inflate the first estimate
        model = attrs.evolve(model, noise=with_pair_variance(model, accepted(prepared(model))))
    notes = [f"Model: {listing(model.design.names)}", f"Resolver: {resolver.name}{why}"]
    if resolver.name not in ("none", "l1"):
        searched = (f"{n} ±{r:.3g}" for n, r in zip(model.design.names, ranges, strict=True) if r)
        notes[-1] += f"; along an arc {listing(searched)}"
    notes.append(f"Detectors: {listing(test.name for test in tests) or 'none'}")
    notes.append(_noise_in_words(model.noise, how))
    if adjusted and (gap := np.abs(surplus).max()) > 1:
        notes.append(
            f"The baselines do not add up around loops, and were adjusted by up to {gap:.0f} m"
        )
    return prepared(model), [*notes, *_cautions(stack, model, options)]


def _sample(stack: PhaseStack, arcs: Indices) -> Indices:
    """By a hash of their lengths, so that order does not matter; those with all pairs first."""
    lengths = np.hypot(*(stack.coordinates[arcs[:, 1]] - stack.coordinates[arcs[:, 0]]).T)
    keys = (lengths + stack.coordinates[arcs].sum(axis=(1, 2))) * 1618.0339887 % 1
    keys += np.isnan(stack.phase).any(axis=1)[arcs].any(axis=1)
    return arcs[np.sort(np.argsort(keys)[:_SAMPLE])]


def _image_variances(stack: PhaseStack, sigma: Any) -> Array:
    sigmas = finite_array(_PRIOR_SIGMA if sigma is None else sigma, "phase_sigma")
    if sigmas.shape not in ((), stack.dates.shape):
        raise InputError(
            f"phase_sigma must be one number, or one for each of the {len(stack.dates)} dates"
        )
    require((sigmas >= 0.005) & (sigmas < 2), sigmas, "phase_sigma", "give from 0.005 to 2 radians")
    return np.broadcast_to(sigmas**2, stack.dates.shape)


def _additive(stack: PhaseStack) -> Array:
    """The nearest baselines that are differences between images."""
    return stack.pair_graph.differences(free_estimator(stack.pair_graph) @ stack.baselines)


def arc_design(stack: PhaseStack, baselines: Array, options: Any) -> DoubleDifferenceDesign:
    """For the ``terms``, ``temperature`` and ``height`` of the options."""
    celsius = None
    if options.temperature is not None:
        head = TimeSeries(np.empty((0, len(stack.dates))), stack.dates)
        celsius = celsius_on_dates(options.temperature, head)
    kinematics = KinematicModel(options.terms or "linear")
    return DoubleDifferenceDesign(stack, kinematics, celsius, baselines if options.height else None)


def _require_estimable(model: ArcModel) -> None:
    names, independent = model.design.names, len(model.pairs) - len(model.pairs.closing_arcs)
    if independent < len(names) + FEWEST_REDUNDANCY:
        raise InputError(
            f"the stack has {independent} independent pairs, and testing {listing(names)} takes "
            f"{len(names) + FEWEST_REDUNDANCY}; add images"
        )
    try:
        _ = model.core_model().solver
    except RankDefectError as error:
        cause, remedy = "the dates cannot tell these terms apart", "leave a term out"
        if HEIGHT in error.parameters:
            cause = "the baselines cannot determine a height, as they are zero or follow the dates"
            remedy = "check them, or estimate no height (height=False, --no-height)"
        raise RankDefectError(
            f"{cause} ({listing(error.parameters)}); {remedy}", error.parameters
        ) from None


def _default_resolver(model: ArcModel) -> tuple[resolvers.AmbiguityResolver, str]:
    if model.pairs.points < _FEWEST_DATES_TO_SEARCH:
        return resolvers.NoResolver(), ", as with so few dates a search would fit noise"
    if model.orientation is not None:
        return resolvers.CoherencePeriodogram(), ", as all pairs share one image"
    return resolvers.RmsePeriodogram(), ", as the pairs have several reference images"


def _noise_alpha(model: ArcModel) -> float:
    """With few dates, noise now and then fits better than a good arc does."""
    dates = model.pairs.points
    return 0.001 if dates >= _FEWEST_DATES_TO_SEARCH else 0.01 if dates >= 8 else 0.05


def _default_detectors(model: ArcModel, resolver: Any) -> list[detectors.AmbiguityDetector]:
    found: list[detectors.AmbiguityDetector] = [detectors.CoherenceThreshold(_noise_alpha(model))]
    if isinstance(resolver, resolvers.NoResolver):
        found.insert(0, detectors.ResidualThreshold())
    return found + [detectors.LoopClosure()] * bool(len(model.pairs.closing_arcs))


def _noise_in_words(noise: PhaseNoise, how: str) -> str:
    low, middle, high = np.quantile(np.sqrt(noise.image_variances), [0, 0.5, 1])
    words = f"Noise of a point: {middle:.2f} rad in an image ({low:.2f} to {high:.2f}), {how}"
    return words + f"; {np.sqrt(noise.pair_variance):.2f} rad more in each pair" * (
        not noise.closes
    )


def _cautions(stack: PhaseStack, model: ArcModel, options: ArcOptions) -> Iterator[str]:
    if (subsets := model.pairs.components).any():
        starts = stack.dates[np.unique(subsets, return_index=True)[1]]
        yield (
            f"The pairs are disconnected: {len(starts)} subsets, from {listing(starts, 5)}. "
            "Velocities come from within them, and only the model joins their series"
        )
    if options.detectors is None and model.pairs.points < _FEWEST_DATES_TO_SEARCH:
        alpha = _noise_alpha(model)
        yield f"With so few dates, about {alpha:.0%} of the arcs to points of pure noise pass"
    if options.height and (std := model.core_model().standard_deviations[-1]) > _USELESS_HEIGHT:
        yield (
            f"The baselines hardly determine a height (±{std:,.0f} m); check that they are in m, "
            "or estimate no height (height=False, --no-height)"
        )
    if model.noise.patterns:
        yield (
            "Many arcs share motion that is not in the model, so the standard deviations are too "
            "small; add terms, such as seasonal or temperature, or select models for the series"
        )
    placed = stack.coordinates[np.isfinite(stack.coordinates).all(axis=1)]
    if repeats := len(placed) - len(np.unique(placed @ [1, 1j])):
        yield f"{repeats:,} points repeat the coordinates of another, and were kept"
    if options.temperature is not None and "temperature" not in model.design.kinematics.part_names:
        yield "Temperature: given, but the temperature term is not among the terms"
