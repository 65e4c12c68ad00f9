"""The variances of images and pairs, pooled over arcs."""

from collections.abc import Iterable
from contextlib import suppress

import attrs
import numpy as np
from scipy.linalg import eigh

from geoadj.adjustment import (
    ComponentCovariance,
    ComponentEstimate,
    GaussMarkovModel,
    VarianceComponent,
    estimate_components,
)
from geoadj.adjustment.arrays import Array
from geoadj.errors import ConvergenceError, RankDefectError
from geoadj.insar.arcs.detectors import Rejects
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.noise import CLOSED_BELOW, PhaseNoise
from geoadj.insar.arcs.stack import wrap
from geoadj.network import ArcNetwork

_FEWEST_ARCS, _FEWEST_REDUNDANCY = 100, 10
_MOST_PATTERNS = 3
_SEED, _SIMULATED = 2013, 4000
_LOWEST_SHARE, _LOWEST_VARIANCE = 0.01, 1e-4
_MEDIAN_OF_SQUARE = 0.4549

_ARCS_PER_SAMPLE = 3.5
"""Arcs share points, so about this many count as one independent sample."""


def closure_variance(pairs: ArcNetwork, wrapped: Array) -> float:
    """A point's variance in one pair, from the shortest loops, which need no unwrapping."""
    if not len(pairs.closing_arcs):
        return 0.0
    cycles = pairs.cycle_basis().toarray()
    sizes = np.abs(cycles).sum(axis=1)
    cycles, sizes = cycles[sizes <= sizes.min() + 1], sizes[sizes <= sizes.min() + 1]
    squares = wrap(np.nan_to_num(wrapped) @ cycles.T) ** 2 / sizes
    squares = squares[np.isnan(wrapped) @ np.abs(cycles.T) == 0]
    return float(np.median(squares)) / _MEDIAN_OF_SQUARE / 2 if squares.size else 0.0


def misclosures_follow(model: ArcModel, unwrapped: Array, surplus: Array) -> bool:
    """Whether these arcs' loops are open by their heights times ``surplus``.

    That is the part of the baselines that does not add up, and ``model`` has the rest.
    """
    fit = model.fit(unwrapped)
    unclosed, _, loops = _split(model, fit)
    norms = ~np.isnan(fit.residuals) @ surplus**2
    rows = (loops > 0) & (norms > 0)
    along, heights = unclosed[rows] @ surplus / np.sqrt(norms[rows]), fit.parameters[rows, -1]
    if along @ along <= CLOSED_BELOW * len(along) or not heights.any():
        return False
    correlation = abs(along @ heights) / np.linalg.norm(along) / np.linalg.norm(heights)
    if correlation > 4 * np.sqrt(_ARCS_PER_SAMPLE / len(along)):
        return True
    # A few arcs show no correlation, but this pattern can still stand out from all others.
    others = loops.sum() - len(along)
    rest = ((unclosed**2).sum() - along @ along) / others if others else np.inf
    return bool(np.mean(along**2) > 10 * rest)


def with_pair_variance(model: ArcModel, fit: ArcFit) -> PhaseNoise:
    """From the misclosures of accepted arcs; without loops, from how errors add up over dates."""
    unclosed, dated, loops = _split(model, fit)
    variance, complete = model.noise.pair_variance, ~np.isnan(fit.residuals).any(axis=1)
    if loops.any():
        variance = float((unclosed**2).sum() / loops.sum() / 2)
    elif not len(model.pairs.closing_arcs) and model.orientation is None and complete.any():
        variance = _accumulating_variance(model, dated[complete])
    return attrs.evolve(model.noise, pair_variance=variance)


def estimated_noise(
    model: ArcModel, fit: ArcFit, detectors: Iterable[Rejects]
) -> tuple[PhaseNoise, str]:
    """From arcs that the detectors accepted, with a few words on how."""
    complete = np.array(~np.isnan(fit.residuals).any(axis=1))
    if not len(complete):
        return model.noise, "assumed, as no arc was accepted"
    noise, (_, dated, loops) = with_pair_variance(model, fit), _split(model, fit)
    redundancies = (~np.isnan(fit.residuals)).sum(axis=1) - loops - fit.parameters.shape[1]
    # With few dates, an image's variance can come out near zero, and the fit is pinned to it.
    if complete.sum() >= _FEWEST_ARCS and redundancies.max() >= _FEWEST_REDUNDANCY:
        with suppress(RankDefectError, ConvergenceError):  # such as an isolated pair of images
            totals, patterns = _image_components(model, noise, dated[complete])
            added = (
                noise.of_images(fit.lengths[complete])[:, 0].mean() - 2 * noise.image_variances[0]
            )
            lowest = max(_LOWEST_SHARE * np.median(totals), _LOWEST_VARIANCE)
            noise = attrs.evolve(noise, image_variances=np.maximum(totals - added, lowest) / 2)
            how = f"estimated for each image from {complete.sum():,} arcs"
            return attrs.evolve(noise, patterns=patterns), how
    factor = _variance_factor(model, fit)
    if redundancies.max() < _FEWEST_REDUNDANCY:
        factor /= _passing_factor(model, detectors, float(np.median(fit.lengths)))
    variances = np.maximum(factor * noise.image_variances, _LOWEST_VARIANCE / 2)
    how = f"one level for all images, from {len(complete):,} arcs, which cannot tell them apart"
    return attrs.evolve(noise, image_variances=variances), how


def _variance_factor(model: ArcModel, fit: ArcFit) -> float:
    """Pooled over arcs, and without their misclosures."""
    (unclosed, _, loops), statistic = _split(model, fit), fit.statistic.sum()
    if not model.noise.closes:
        statistic -= (unclosed**2).sum() / model.pair_variance
    redundancy = (~np.isnan(fit.residuals)).sum() - loops.sum() - fit.parameters.size
    return float(statistic / max(redundancy, 1))


def _passing_factor(model: ArcModel, detectors: Iterable[Rejects], length: float) -> float:
    """The variance factor of simulated arcs that pass. With few dates, only the quiet ones do."""
    core, random = model.core_model(length), np.random.default_rng(_SEED)
    noise = core.covariance.whitening.colour(random.standard_normal((core.size, _SIMULATED))).T
    fit, passed = model.fit(noise, length), np.ones(_SIMULATED, bool)
    for rejects in detectors:
        passed &= ~rejects(fit)
    if passed.sum() < _FEWEST_ARCS:
        return 1.0
    return _variance_factor(model, model.fit(noise[passed], length))


def _split(model: ArcModel, fit: ArcFit) -> tuple[Array, Array, Array]:
    """By arc: the residuals' part that does not close, the part on the dates, and the loops."""
    dated, rank = model.on_dates(fit.residuals)
    unclosed = np.nan_to_num(fit.residuals - np.nan_to_num(dated) @ model.incidence.T)
    return unclosed, dated, (~np.isnan(fit.residuals)).sum(axis=1) - rank


def design_on_dates(model: ArcModel) -> tuple[Array, Array]:
    """The design, with an offset for each subset; and the cofactors of a point's pair noise."""
    inverse, subsets = model.to_dates, model.pairs.components
    design = np.hstack([inverse @ model.design.design, np.eye(subsets.max() + 1)[subsets]])
    return design, 2 * inverse @ inverse.T


def _accumulating_variance(model: ArcModel, dated: Array) -> float:
    """Along a chain of pairs, an image's noise cancels, but that of the pairs is a random walk."""
    (design, of_pairs), shape = design_on_dates(model), model.noise.image_variances
    start = max(float(dated.var()), _LOWEST_VARIANCE)
    components = [
        VarianceComponent("images", shape / shape.mean(), start),
        VarianceComponent("pairs", of_pairs, start / len(shape)),
        VarianceComponent("trace", np.ones(len(shape)), 1e-6 * start),
    ]
    with suppress(RankDefectError, ConvergenceError):
        pooled = GaussMarkovModel(design, ComponentCovariance(components))
        estimate = estimate_components(pooled, dated, known=["trace"])
        sharing = min(_ARCS_PER_SAMPLE, len(dated) / 1.5)
        if estimate["pairs"] > 2 * np.sqrt(sharing) * estimate.standard_deviations[1]:
            return estimate["pairs"]
    return 0.0


def _image_components(model: ArcModel, noise: PhaseNoise, dated: Array) -> tuple[Array, int]:
    """The images' variances, and how many patterns of motion had to be set aside to find them.

    Motion outside the model would pass for noise of some images, and the weights would then make
    its effect on the estimates larger and their standard deviations smaller.
    """
    (design, of_pairs), images = design_on_dates(model), model.pairs.points
    start = max(float(dated.var()), _LOWEST_VARIANCE)
    components = [
        VarianceComponent(f"image {image}", unit, start)
        for image, unit in enumerate(np.eye(images))
    ]
    # The trace of noise also keeps the model regular where an image's variance comes out as zero.
    own = noise.pair_variance * of_pairs + 1e-3 * start * np.eye(images)
    known = VarianceComponent("pairs", np.diag(own) if noise.closes else own)
    covariance = ComponentCovariance([*components, known])
    estimate = estimate_components(GaussMarkovModel(design, covariance), dated, known=["pairs"])
    patterns, most = 0, min(_MOST_PATTERNS, images - design.shape[1] - _FEWEST_REDUNDANCY)
    with suppress(RankDefectError, ConvergenceError):
        while patterns < most and (pattern := _common_pattern(estimate, dated)) is not None:
            design, patterns = np.column_stack([design, pattern]), patterns + 1
            wider = GaussMarkovModel(design, covariance)
            estimate = estimate_components(wider, dated, known=["pairs"])
    return estimate.variances + 1e-3 * start, patterns


def _common_pattern(estimate: ComponentEstimate, dated: Array) -> Array | None:
    """The residuals' first principal component, if it is twice what noise would give."""
    residuals, covariance = estimate.model.adjust(dated).residuals, estimate.model.covariance.matrix
    powers, vectors = eigh(residuals.T @ residuals / len(dated), covariance)
    of_noise = (1 + np.sqrt(_ARCS_PER_SAMPLE * len(powers) / len(dated))) ** 2  # Marchenko–Pastur
    return covariance @ vectors[:, -1] if powers[-1] > 2 * of_noise else None
