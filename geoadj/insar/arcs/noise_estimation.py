"""The variances of images and pairs, pooled over arcs."""

import attrs
import numpy as np

from geoadj.adjustment import (
    ComponentCovariance,
    GaussMarkovModel,
    VarianceComponent,
    estimate_components,
)
from geoadj.adjustment.arrays import Array
from geoadj.errors import ConvergenceError, RankDefectError
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.noise import PhaseNoise
from geoadj.insar.arcs.stack import wrap
from geoadj.network import ArcNetwork

_FEWEST_ARCS = 100
_LOWEST_SHARE, _LOWEST_VARIANCE = 0.01, 1e-4
_MEDIAN_OF_SQUARE = 0.4549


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


def estimated_noise(model: ArcModel, fit: ArcFit) -> tuple[PhaseNoise, str]:
    """From accepted arcs, with a few words on how. Arcs that share points add no bias."""
    noise, complete = model.noise, np.array(~np.isnan(fit.residuals).any(axis=1))
    if not len(complete):
        return noise, "assumed, as no arc was accepted"
    dated, rank = model.on_dates(fit.residuals)
    loops = (~np.isnan(fit.residuals)).sum() - rank.sum()
    unclosed = np.nansum((fit.residuals - np.nan_to_num(dated) @ model.incidence.T) ** 2, axis=1)
    if loops and not noise.closes:
        noise = attrs.evolve(noise, pair_variance=float(unclosed.sum() / loops / 2))
    if complete.sum() >= _FEWEST_ARCS:
        try:
            totals = _image_components(model, noise, dated[complete])
            added = (
                noise.of_images(fit.lengths[complete])[:, 0].mean() - 2 * noise.image_variances[0]
            )
            lowest = max(_LOWEST_SHARE * np.median(totals), _LOWEST_VARIANCE)
            noise = attrs.evolve(noise, image_variances=np.maximum(totals - added, lowest) / 2)
            return noise, f"estimated for each image from {complete.sum():,} arcs"
        except (RankDefectError, ConvergenceError):  # such as two images that pair only each other
            pass
    statistic = fit.statistic - unclosed / model.pair_variance * (not model.noise.closes)
    factor = statistic.sum() / max((rank - fit.parameters.shape[1]).sum(), 1)
    variances = np.maximum(factor * noise.image_variances, _LOWEST_VARIANCE / 2)
    how = f"one level for all images, from {len(complete):,} arcs, which cannot tell them apart"
    return attrs.evolve(noise, image_variances=variances), how


def _image_components(model: ArcModel, noise: PhaseNoise, dated: Array) -> Array:
    """On the dates, an image's variance is a diagonal component, and a subset has an offset."""
    inverse, subsets = np.linalg.pinv(model.incidence), model.pairs.components
    design = np.hstack([inverse @ model.design.design, np.eye(subsets.max() + 1)[subsets]])
    start = max(float(dated.var()), _LOWEST_VARIANCE)
    components = [
        VarianceComponent(f"image {image}", unit, start)
        for image, unit in enumerate(np.eye(len(subsets)))
    ]
    # The trace of noise also keeps the model regular where an image's variance comes out as zero.
    own = 2 * noise.pair_variance * inverse @ inverse.T + 1e-3 * start * np.eye(len(subsets))
    known = VarianceComponent("pairs", np.diag(own) if noise.closes else own)
    pooled = GaussMarkovModel(design, ComponentCovariance([*components, known]))
    estimate = estimate_components(pooled, dated, known=["pairs"])
    return np.array([estimate[component.name] for component in components]) + 1e-3 * start
