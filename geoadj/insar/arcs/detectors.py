"""Ambiguity detectors: which arcs are not to be trusted, once they have been fitted."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.resolvers import Unwrap
from geoadj.insar.arcs.stack import wrap
from geoadj.quality import BMethod

Rejects = Callable[[ArcFit], NDArray[np.bool_]]

_SEED, _NOISE_ARCS, _TAIL = 2011, 1500, 0.1


class AmbiguityDetector(abc.ABC):
    """``name`` becomes the status of the arcs that it rejects."""

    name: ClassVar[str]

    @abc.abstractmethod
    def prepare(self, model: ArcModel, unwrap: Unwrap) -> Rejects:
        """The function is called from several threads."""


def _largest(values: Array) -> Array:
    return np.fmax.reduce(np.abs(values), axis=1, initial=0.0)


@attrs.frozen
class ResidualThreshold(AmbiguityDetector):
    """max |ê| > factor·√(max Q_ii) + 2·√(max Qŷ_ii), after Zhang, Ding and Lu (2011)."""

    name = "threshold"
    factor: float = 3.0

    def prepare(self, model: ArcModel, unwrap: Unwrap) -> Rejects:
        design, images = model.design.design, np.abs(model.incidence)

        def rejects(fit: ArcFit) -> NDArray[np.bool_]:
            valid = ~np.isnan(fit.residuals)
            observed = model.noise.of_images(fit.lengths) @ images.T + model.pair_variance
            adjusted = ((design @ fit.covariance) * design).sum(axis=-1)
            deviations = np.sqrt(
                [_largest(variances * valid) for variances in (observed, adjusted)]
            )
            return _largest(fit.residuals) > self.factor * deviations[0] + 2 * deviations[1]

        return rejects


@attrs.frozen
class LoopClosure(AmbiguityDetector):
    """Rejects an arc whose loops of pairs point to an error nearer to 2π than to zero."""

    name = "closure"

    def prepare(self, model: ArcModel, unwrap: Unwrap) -> Rejects:
        # The share of an error in a pair that shows in that pair's misclosure.
        shown = 1 - np.einsum("ij,ji->i", model.incidence, model.to_dates)
        scales = np.where(shown > 1e-6, 1 / np.maximum(shown, 1e-6), 0.0)

        def rejects(fit: ArcFit) -> NDArray[np.bool_]:
            # With noise in the pairs, the fit leaves some of the images' noise in `unclosed`.
            unclosed = fit.unclosed
            if not model.noise.closes:
                dated = np.nan_to_num(model.on_dates(fit.residuals)[0])
                unclosed = fit.residuals - dated @ model.incidence.T
            return _largest(unclosed * scales) > np.pi

        return rejects


@attrs.frozen
class BMethodTests(AmbiguityDetector):
    """The overall model test, and if that rejects, the w-test of each image and each pair.

    As in DIA, an arc is rejected only if an error is also identified, or if its loops do not
    close, which a singular covariance hides from the tests.
    """

    name = "b-method"
    method: BMethod = attrs.field(factory=BMethod)

    def prepare(self, model: ArcModel, unwrap: Unwrap) -> Rejects:
        opens = LoopClosure().prepare(model, unwrap)
        limits = self.method.critical_value(np.arange(1, len(model.pairs) + 2))

        def rejects(fit: ArcFit) -> NDArray[np.bool_]:
            overall = fit.statistic > limits[np.maximum(fit.redundancy, 1) - 1]
            return opens(fit) | (overall & (_largest(w_tests(model, fit)) ** 2 > limits[0]))

        return rejects


def w_tests(model: ArcModel, fit: ArcFit) -> Array:
    """w of an error in each image, and then in each pair if pairs have noise of their own.

    Its deviation is taken from an arc with all pairs, so w errs low for one that lacks some.
    """
    variances = model.noise.of_images(fit.lengths)
    signatures, numerators = model.incidence, fit.image_noise / variances
    if not model.noise.closes:
        signatures = np.hstack([signatures, np.eye(len(signatures))])
        numerators = np.hstack([numerators, fit.unclosed / model.pair_variance])
    _, first, own = np.unique(variances[:, 0], return_index=True, return_inverse=True)
    norms = [
        model.core_model(length).adjust(signatures.T).weighted_square_sum
        for length in fit.lengths[first]
    ]
    deviations = np.sqrt(np.reshape(norms, (-1, signatures.shape[1])))[own]
    return numerators / np.where(deviations > 1e-6, deviations, np.nan)


@attrs.frozen
class CoherenceThreshold(AmbiguityDetector):
    """Rejects an arc whose coherence pure noise would reach with probability ``alpha``.

    That is found by resolving simulated noise. An arc must also reach ``least``, below which
    single dates are often a cycle off: by default 0.6 with a shared image, and else 0.4.
    """

    name = "coherence"
    alpha: float = 0.001
    least: float | None = None

    def limit(self, model: ArcModel, unwrap: Unwrap) -> float:
        """What noise reaches, for an arc with all pairs."""
        random = np.random.default_rng(_SEED)
        images = random.uniform(-np.pi, np.pi, (_NOISE_ARCS, model.pairs.points))
        residuals = model.fit(unwrap(wrap(images @ model.incidence.T))).residuals
        # The highest of many squared coherences has an exponential tail.
        squares = -np.log1p(-(np.clip(model.coherence(residuals), 0, 0.9999) ** 2))
        anchor = np.quantile(squares, 1 - _TAIL)
        scale = np.mean(squares[squares >= anchor] - anchor)
        return float(np.sqrt(-np.expm1(-max(anchor + scale * np.log(_TAIL / self.alpha), 0))))

    def prepare(self, model: ArcModel, unwrap: Unwrap) -> Rejects:
        least = (0.4 if model.orientation is None else 0.6) if self.least is None else self.least
        square = -np.log1p(-(min(self.limit(model, unwrap), 0.9999) ** 2)) * len(model.pairs)

        def rejects(fit: ArcFit) -> NDArray[np.bool_]:
            counts = np.maximum((~np.isnan(fit.residuals)).sum(axis=1), 1)
            limits = np.maximum(np.sqrt(-np.expm1(-square / counts)), least)
            return model.coherence(fit.residuals) < limits

        return rejects


_KINDS = ResidualThreshold, LoopClosure, BMethodTests, CoherenceThreshold
DETECTORS: dict[str, Any] = {kind.name: kind for kind in _KINDS}
