"""Ambiguity resolvers: from the wrapped double differences of arcs to unwrapped ones."""

import abc
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.adjustment.batched import solve_rows
from geoadj.insar.arcs.model import ArcModel
from geoadj.insar.arcs.search_space import search_grid, sensitivities
from geoadj.insar.arcs.stack import wrap
from geoadj.jit import cached_kernel

Unwrap = Callable[[Array], Array]
"""Takes and gives (arcs, pairs), with NaN for a missing pair, or for all of an unresolved arc."""

_VALUES_AT_ONCE = 1 << 19


class AmbiguityResolver(abc.ABC):
    name: ClassVar[str]

    @abc.abstractmethod
    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        """``ranges`` bound the parameters. The function is called from several threads."""


@attrs.frozen
class NoResolver(AmbiguityResolver):
    """Takes every arc as unwrapped, and leaves the others to the detectors (Zhang 2011)."""

    name = "none"

    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        return np.asarray


@attrs.frozen
class CoherencePeriodogram(AmbiguityResolver):
    """The node of a grid with the highest ensemble coherence, refined by least squares."""

    name = "coherence"

    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        grid, weights = search_grid(model, ranges), _weights(model)
        signs: Any = 1.0 if model.orientation is None else model.orientation
        steering = np.exp(-1j * (grid @ model.design.design.T * signs).T).astype(np.complex64)

        def unwrap(wrapped: Array) -> Array:
            angles = np.nan_to_num(wrapped * signs).astype(np.float32)
            phasors = (np.cos(angles) + 1j * np.sin(angles)) * (weights * ~np.isnan(wrapped))
            best, size = np.empty(len(wrapped), np.intp), _VALUES_AT_ONCE // len(grid) + 1
            for start in range(0, len(wrapped), size):
                sums = phasors[start : start + size] @ steering
                scores = sums.real if model.orientation is None else sums.real**2 + sums.imag**2
                best[start : start + size] = scores.argmax(axis=1)
            return settled(model, wrapped, grid[best])

        return unwrap


@attrs.frozen
class RmsePeriodogram(AmbiguityResolver):
    """The node with the least weighted RMS of wrapped residuals. It allows for no offset."""

    name = "rmse"

    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        grid, weights = search_grid(model, ranges), _weights(model)
        nodes = _turns(wrap(grid @ model.design.design.T))

        def unwrap(wrapped: Array) -> Array:
            best = np.empty(len(wrapped), np.intp)
            own = np.ascontiguousarray(weights * ~np.isnan(wrapped))
            _least_misfit(_turns(np.nan_to_num(wrapped)), own, nodes, best)
            return settled(model, wrapped, grid[best])

        return unwrap


def _turns(angles: Array) -> Any:
    return np.ascontiguousarray(angles / (2 * np.pi), np.float32)


@cached_kernel(nogil=True, fastmath=True)
def _least_misfit(turns: Any, weights: Any, nodes: Any, best: Any) -> None:
    for arc in range(len(turns)):
        least = np.float32(1e30)
        for node in range(len(nodes)):
            total = np.float32(0)
            for pair in range(turns.shape[1]):
                residual = turns[arc, pair] - nodes[node, pair]
                residual -= np.rint(residual)
                total += weights[arc, pair] * residual * residual
            if total < least:
                least, best[arc] = total, node


def _weights(model: ArcModel) -> Any:
    return (1 / model.core_model().covariance.variances).astype(np.float32)


def settled(model: ArcModel, wrapped: Array, parameters: Array) -> Array:
    """Unwrapped towards the model, then towards its best fit, and last towards closed loops."""
    for _ in range(2):
        predicted = np.nan_to_num(parameters) @ model.design.design.T
        if (signs := model.orientation) is not None:
            angles = ((wrapped - predicted) * signs).astype(np.float32)
            offsets = np.arctan2(*(np.nansum(f(angles), axis=1) for f in (np.sin, np.cos)))
            predicted = predicted + np.outer(offsets, signs)
        unwrapped = predicted + wrap(wrapped - predicted)
        fit = model.fit(unwrapped)
        parameters = fit.parameters
    if len(model.pairs.closing_arcs):
        unwrapped -= 2 * np.pi * np.rint(np.nan_to_num(fit.unclosed) / (2 * np.pi))
    return unwrapped


@attrs.frozen
class Bootstrapping(AmbiguityResolver):
    """Integer bootstrapping. Each parameter is observed as zero, give or take half its range."""

    name = "bootstrapping"

    def _fixed(self, floats: Array, decorrelation: Any) -> Array:
        from geoadj.integer import integer_bootstrapping

        return integer_bootstrapping(floats, decorrelation).astype(np.float64)

    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        from geoadj.integer import decorrelate

        design, spread = model.design.design, np.maximum(ranges / 2, 0.5 / sensitivities(model))
        # Loops that close exactly would make the covariance too nearly singular to decorrelate.
        noise = model.core_model().covariance.matrix + 1e-3 * np.eye(len(design))
        covariance = (noise + (design * spread**2) @ design.T) / (2 * np.pi) ** 2

        @lru_cache(64)
        def decorrelated(pattern: bytes) -> Any:
            valid = np.frombuffer(pattern, bool)
            return decorrelate(covariance[np.ix_(valid, valid)])

        def unwrap(wrapped: Array) -> Array:
            patterns, own = np.unique(~np.isnan(wrapped), axis=0, return_inverse=True)
            unwrapped = wrapped.copy()
            for index, valid in enumerate(patterns):
                if valid.any():
                    cells = np.ix_(own.ravel() == index, valid)
                    cycles = self._fixed(
                        wrapped[cells] / (-2 * np.pi), decorrelated(valid.tobytes())
                    )
                    unwrapped[cells] += 2 * np.pi * cycles
            return unwrapped

        return unwrap


@attrs.frozen
class IntegerLeastSquares(Bootstrapping):
    """The same model, searched exactly. An arc that needs over ``max_nodes`` is unresolved."""

    name = "ils"
    max_nodes: int = 50_000

    def _fixed(self, floats: Array, decorrelation: Any) -> Array:
        from geoadj.integer import integer_least_squares_batch

        found = integer_least_squares_batch(floats, decorrelation, 1, max_nodes=self.max_nodes)
        return np.where(found.complete[:, np.newaxis], found.best, np.nan)


@attrs.frozen
class L1Resolver(AmbiguityResolver):
    """Unwraps towards the fit of least absolute residuals, which a minority of wraps leaves alone.

    It searches nothing, so most pairs of an arc must be free of ambiguity.
    """

    name = "l1"

    def prepare(self, model: ArcModel, ranges: Array) -> Unwrap:
        return lambda wrapped: settled(model, wrapped, least_absolute(model.design.design, wrapped))


def least_absolute(design: Array, values: Array, rounds: int = 30) -> Array:
    """The parameters of each row, by reweighting. Near the optimum is enough to round from."""
    weights: Any = 1.0
    for _ in range(rounds):
        parameters = solve_rows(design, values, 1e-12 * (design**2).sum(axis=0), weights)[0]
        weights = 1 / np.fmax(np.abs(values - parameters @ design.T), 1e-3)
    return parameters


_KINDS = NoResolver, CoherencePeriodogram, RmsePeriodogram, Bootstrapping, IntegerLeastSquares
RESOLVERS: dict[str, Any] = {kind.name: kind for kind in (*_KINDS, L1Resolver)}
