"""The stochastic model of double differences, propagated from the images."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FullCovariance
from geoadj.adjustment.arrays import Array, finite_array, finite_number, require
from geoadj.errors import CovarianceError, InputError
from geoadj.network import ArcNetwork

CLOSED_BELOW = 1e-6
"""With less variance than this in a pair of an arc, in rad², loops count as closed exactly."""

_ATMOSPHERE_LEVELS = 32


def _number(value: Any) -> float:
    return finite_number(value, "the sigma or length of an atmosphere")


@attrs.frozen
class Atmosphere:
    """Of one image: ``sigma`` in radians, and correlation exp(−distance / ``length``), in m."""

    sigma: float = attrs.field(converter=_number)
    length: float = attrs.field(converter=_number)

    def __attrs_post_init__(self) -> None:
        if self.sigma < 0 or self.length <= 0:
            raise InputError(f"an atmosphere needs a positive sigma and length, not {self}")

    def variance(self, distances: Any) -> Array:
        """Of a difference over each distance. It has few levels, so that arcs can share a model."""
        share = -np.expm1(-np.asarray(distances) / self.length)
        return (
            2
            * self.sigma**2
            * (np.ceil(np.sqrt(share) * _ATMOSPHERE_LEVELS) / _ATMOSPHERE_LEVELS) ** 2
        )


def _variances(values: Any) -> Array:
    variances = finite_array(values, "image_variances", CovarianceError)
    require(variances > 0, variances, "image_variances", "it must be positive", CovarianceError)
    return variances


@attrs.frozen(eq=False)
class PhaseNoise:
    """The variance of one point's phase in each image, and further in each pair, in rad².

    A pair has noise of its own only if it was multilooked or filtered. ``patterns`` counts the
    motions outside the model that many arcs share, and that were kept out of the variances.
    """

    image_variances: Array = attrs.field(converter=_variances)
    pair_variance: float = 0.0
    atmosphere: Atmosphere | None = None
    patterns: int = 0

    @property
    def closes(self) -> bool:
        """Whether loops of pairs close exactly, which makes the covariance singular."""
        return 2 * self.pair_variance < CLOSED_BELOW

    def of_images(self, lengths: Any = 0.0) -> Array:
        """``(..., images)``: the variances of the difference between two points."""
        added = self.atmosphere.variance(lengths) if self.atmosphere else np.zeros_like(lengths)
        return 2 * self.image_variances + np.asarray(added)[..., np.newaxis]


class DoubleDifferenceCovariance(FullCovariance):
    """Q = D·diag(images)·D' + pair·I for one arc, with D the incidence of images in pairs.

    >>> loop = ArcNetwork([[0, 1], [1, 2], [0, 2]])
    >>> DoubleDifferenceCovariance(loop, PhaseNoise([0.1, 0.1, 0.1])).rank
    2
    """

    __slots__ = ()

    def __init__(
        self, pairs: ArcNetwork, noise: PhaseNoise, length: float = 0.0, floor: float = 0.0
    ) -> None:
        D, own = pairs.incidence.toarray(), max(2 * noise.pair_variance * (not noise.closes), floor)
        super().__init__((D * noise.of_images(length)) @ D.T + own * np.eye(len(D)))
