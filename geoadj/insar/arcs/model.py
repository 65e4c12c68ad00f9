"""The model that all arcs of a stack share, fitted to many of them at once."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.adjustment.batched import solve_rows
from geoadj.insar.arcs.design import DoubleDifferenceDesign
from geoadj.insar.arcs.noise import CLOSED_BELOW, DoubleDifferenceCovariance, PhaseNoise
from geoadj.network import ArcNetwork
from geoadj.network.free import free_estimator

# Of a parameter's weight with all pairs: a prior that only keeps the equations solvable, and the
# weight below which the parameter counts as undetermined.
_PRIOR, _UNDETERMINED = 1e-9, 1e-4
_VALUES_AT_ONCE = 1 << 21


@attrs.frozen(eq=False)
class ArcFit:
    """By arc. ``residuals`` are NaN in missing pairs, and ``parameters`` if undetermined.

    ``image_noise`` is the part of the residuals that the images explain, and ``unclosed`` the rest,
    in pairs. ``statistic`` is ê'Wê, without that rest if loops should close exactly.
    """

    lengths: Array
    parameters: Array
    covariance: Array
    residuals: Array
    image_noise: Array
    unclosed: Array
    statistic: Array
    redundancy: NDArray[np.int64]


@attrs.frozen(eq=False)
class ArcModel:
    """E{y} = Ax + 2πK and D{y} = Q for the double differences y in ``pairs``."""

    pairs: ArcNetwork
    design: DoubleDifferenceDesign
    noise: PhaseNoise
    _models: dict[float, GaussMarkovModel] = attrs.field(init=False, factory=dict, repr=False)

    def covariance(self, length: float = 0.0) -> DoubleDifferenceCovariance:
        """Singular where pairs form loops, unless they have noise of their own."""
        return DoubleDifferenceCovariance(self.pairs, self.noise, length)

    def core_model(self, length: float = 0.0) -> GaussMarkovModel:
        """Of an unwrapped arc. A trace of noise in each pair lets it take loops that do not close.

        Its estimates are those with the pseudo-inverse of :meth:`covariance` as weights.
        """
        key = float(self.noise.of_images(length)[0])
        if key not in self._models:
            covariance = DoubleDifferenceCovariance(self.pairs, self.noise, length, CLOSED_BELOW)
            self._models[key] = GaussMarkovModel(self.design, covariance)
        return self._models[key]

    @cached_property
    def incidence(self) -> Array:
        return self.pairs.incidence.toarray()

    @cached_property
    def to_dates(self) -> Array:
        """``(dates, pairs)``, the pseudo-inverse of the incidence."""
        return free_estimator(self.pairs)

    @cached_property
    def orientation(self) -> Array | None:
        """If all pairs share one image, the sign with which its noise is in each; or else None."""
        shared = int(self.pairs.degrees.argmax())
        is_single = self.pairs.degrees[shared] == len(self.pairs) > 1
        return self.incidence[:, shared] if is_single else None

    @property
    def pair_variance(self) -> float:
        return max(2 * self.noise.pair_variance, CLOSED_BELOW)

    def coherence(self, residuals: Array) -> Array:
        """|mean exp(i·residual)| with a shared image, whose noise is an offset; else mean cos."""
        angles, valid = np.nan_to_num(residuals).astype(np.float32), ~np.isnan(residuals)
        real = (np.cos(angles) * valid).sum(axis=1)
        if self.orientation is not None:
            real = np.hypot(real, (np.sin(angles) * self.orientation).sum(axis=1))
        return real / np.maximum(valid.sum(axis=1), 1)

    def fit(self, unwrapped: Array, lengths: Any = 0.0, variances: Array | None = None) -> ArcFit:
        """``unwrapped`` is (arcs, pairs), with NaN where an arc lacks a pair.

        ``variances`` is (arcs, images), in place of those that all arcs share.
        """
        count, (n, images) = len(unwrapped), (len(self.design.names), self.pairs.points)
        lengths, valid = np.broadcast_to(lengths, count), ~np.isnan(unwrapped)
        if variances is None:
            variances, complete = self.noise.of_images(lengths), valid.all(axis=1)
            noisier = np.ones(count)
        else:  # a noisy arc must not pass for an undetermined one
            complete = np.zeros(count, bool)
            noisier = np.maximum(variances.mean(axis=1) / self.noise.of_images().mean(), 1)
        x, u, Qx = np.empty((count, n)), np.empty((count, images)), np.empty((count, n, n))
        rank = np.full(count, images - self.pairs.components.max() - 1)
        for level in np.unique(variances[complete, 0]):
            rows = np.flatnonzero(complete & (variances[:, 0] == level))
            model = self.core_model(float(lengths[rows[0]]))
            x[rows], Qx[rows] = (
                unwrapped[rows] @ model.solver.estimator().T,
                model.parameter_covariance,
            )
            residuals = unwrapped[rows] - x[rows] @ self.design.design.T
            u[rows] = residuals @ model.covariance.weight(self.incidence) * variances[rows]
        partial = self._fit_partial if self.orientation is None else self._fit_partial_single
        for rows in _pieces(np.flatnonzero(~complete), n + images):
            usual = np.outer(noisier[rows], np.diag(self.core_model().parameter_covariance))
            x[rows], u[rows], Qx[rows], rank[rows] = partial(
                unwrapped[rows], variances[rows], usual
            )
        residuals = unwrapped - x @ self.design.design.T
        unclosed, statistic = residuals - u @ self.incidence.T, (u**2 / variances).sum(axis=1)
        if not self.noise.closes:
            statistic += np.nansum(unclosed**2, axis=1) / self.pair_variance
        redundancy = (rank if self.noise.closes else valid.sum(axis=1)) - n
        return ArcFit(lengths, x, Qx, residuals, u, unclosed, statistic, redundancy)

    def _fit_partial(self, unwrapped: Array, variances: Array, usual: Array) -> tuple[Any, ...]:
        """With each image's noise as a further unknown, a missing pair is just a zero weight."""
        n = len(self.design.names)
        priors = np.hstack([_PRIOR / usual, 1 / variances])
        design = np.hstack([self.design.design, self.incidence]) / np.sqrt(self.pair_variance)
        estimates, inverse = solve_rows(design, unwrapped / np.sqrt(self.pair_variance), priors)
        diagonal = np.einsum("aii->ai", inverse)
        weak = ~((diagonal[:, :n] > 0) & (_UNDETERMINED * diagonal[:, :n] < usual)).all(axis=1)
        estimates[weak] = np.nan
        rank = np.rint((1 - diagonal[:, n:] / variances).sum(axis=1)) + n
        return estimates[:, :n], estimates[:, n:], inverse[:, :n, :n], rank

    def _fit_partial_single(
        self, unwrapped: Array, variances: Array, usual: Array
    ) -> tuple[Any, ...]:
        """The same if all pairs share one image: only its noise is an unknown, and not hundreds."""
        n = len(self.design.names)
        shared, valid = int(self.pairs.degrees.argmax()), ~np.isnan(unwrapped)
        own = variances[:, self.pairs.arcs.sum(axis=1) - shared] + self.pair_variance
        design = np.column_stack([self.design.design, self.incidence[:, shared]])
        priors = np.column_stack([_PRIOR / usual, 1 / variances[:, shared]])
        estimates, inverse = solve_rows(design, unwrapped, priors, 1 / own)
        u = (np.nan_to_num(unwrapped - estimates @ design.T) / own) @ self.incidence * variances
        diagonal = np.einsum("aii->ai", inverse)[:, :n]
        weak = ~((diagonal > 0) & (_UNDETERMINED * diagonal < usual)).all(axis=1)
        estimates[weak] = u[weak] = np.nan
        return estimates[:, :n], u, inverse[:, :n, :n], valid.sum(axis=1)

    def on_dates(self, values: Array) -> tuple[Array, NDArray[np.int64]]:
        """Values on the dates whose differences fit those of the pairs, and how many are fixed.

        Each connected set of dates has mean zero, and a date in no pair is NaN.
        """
        valid, images = ~np.isnan(values), self.pairs.points
        dated = np.nan_to_num(values) @ self.to_dates.T
        rank = np.full(len(values), images - self.pairs.components.max() - 1)
        gappy, present = np.flatnonzero(~valid.all(axis=1)), valid @ np.abs(self.incidence) > 0
        if self.orientation is not None:  # without loops, a gap only moves the mean
            own = present[gappy]
            dated[gappy] -= ((dated[gappy] * own).sum(axis=1) / own.sum(axis=1).clip(1))[:, None]
            return np.where(present, dated, np.nan), valid.sum(axis=1)
        for rows in _pieces(gappy, images):
            dated[rows], inverse = solve_rows(self.incidence, values[rows], np.full(images, 1e-8))
            rank[rows] = np.rint(images - 1e-8 * np.einsum("aii->a", inverse))
        return np.where(present, dated, np.nan), rank


def _pieces(rows: NDArray[np.intp], unknowns: int) -> list[NDArray[np.intp]]:
    size = _VALUES_AT_ONCE // unknowns**2 + 1
    return [rows[start : start + size] for start in range(0, len(rows), size)]
