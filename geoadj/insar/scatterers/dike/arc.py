"""One arc from a distributed pixel to a point scatterer."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoadj.adjustment import Adjustment, GaussMarkovModel
from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError, RankDefectError
from geoadj.insar.arcs.design import HEIGHT, VELOCITY, DoubleDifferenceDesign
from geoadj.insar.arcs.model import ArcModel
from geoadj.insar.arcs.noise import PhaseNoise
from geoadj.insar.arcs.resolution import FEWEST_REDUNDANCY
from geoadj.insar.arcs.search_space import search_grid, search_ranges
from geoadj.insar.arcs.setup import arc_design
from geoadj.insar.arcs.stack import PhaseStack, wrap
from geoadj.insar.scatterers.dike.options import DikeOptions
from geoadj.insar.scatterers.dike.randomisation import chance_of_fit
from geoadj.insar.scatterers.stack import ImageStack, Mask
from geoadj.insar.scatterers.statistics import variance_of_estimate
from geoadj.network import ArcNetwork

DEFAULT_RANGES = {VELOCITY: 20.0, HEIGHT: 10.0}
_RIVALS = 4
_FARTHER = 10
"""So many times the ranges are scanned for a fit that the grid misses."""
_CLEARLY_BETTER = 0.95
"""Regular dates give exact aliases beyond the grid, which are no reason to leave it."""
_MOST_NODE_PHASES = 50_000_000


@attrs.frozen(eq=False)
class Observed:
    """A window's ``coherence`` matrix, the pairs ``chosen`` from it, and a point's phases."""

    coherence: NDArray[np.complex64]
    looks: float
    chosen: Mask
    point_phase: Array
    point_variance: float


@attrs.frozen(eq=False)
class ArcEstimate:
    """``rival_odds`` are those of the likeliest other unwrapping that gives another result."""

    parameters: Array
    covariance: Array
    rmse: float
    p_value: float
    rival_odds: float


@attrs.frozen(eq=False)
class DikeArcs:
    """What all arcs share: the design of every possible pair, and the grid that is searched."""

    design: DoubleDifferenceDesign
    pairs: Indices
    ranges: Array
    grid: Array
    node_phases: NDArray[np.float32]

    @classmethod
    def of(cls, stack: ImageStack, options: DikeOptions) -> "DikeArcs":
        pairs = np.column_stack(np.triu_indices(len(stack.dates), 1))
        baselines = np.diff(stack.baselines[pairs]).ravel()
        geometry = stack.wavelength, stack.slant_range, stack.incidence
        every = PhaseStack(
            np.zeros((1, len(pairs))), stack.dates[pairs], baselines, [[0, 0]], *geometry
        )
        design = arc_design(every, baselines, options)
        if options.height and np.ptp(stack.baselines) < 1:
            raise InputError(
                "the baselines are all alike, so they cannot determine a height; check that they "
                "are in m, or estimate no height (height=False, --no-height)"
            )
        model = ArcModel(every.pair_graph, design, PhaseNoise(np.ones(len(stack.dates))))
        wanted = {name: DEFAULT_RANGES.get(name, 0.0) for name in (VELOCITY, *design.names[1:])}
        ranges = search_ranges(model, wanted | dict(options.ranges or {}))
        grid = search_grid(model, ranges)
        if len(grid) * len(pairs) > _MOST_NODE_PHASES:
            raise InputError(
                f"a search over {len(grid):,} nodes in {len(pairs):,} pairs is too large; narrow "
                "the ranges"
            )
        grid = grid[np.lexsort(grid.T[::-1])]
        return cls(design, pairs, ranges, grid, wrap(grid @ design.design.T).astype(np.float32))

    def estimate(
        self, seen: Observed, search: bool, alpha: float, random: np.random.Generator
    ) -> ArcEstimate | None:
        """None if the pairs are too few. Without ``search``, the phases count as unwrapped."""
        rows = np.flatnonzero(seen.chosen[*self.pairs.T])
        pairs, images = self.pairs[rows], len(seen.coherence)
        independent = len(rows) and images - ArcNetwork(pairs, images).components.max() - 1
        if independent < len(self.ranges) + FEWEST_REDUNDANCY:
            return None
        entries = seen.coherence[*pairs.T].astype(complex)
        y = wrap(np.angle(entries) + np.diff(seen.point_phase[pairs]).ravel())
        variances = variance_of_estimate(np.abs(entries), seen.looks)
        design, nodes = self.design.design[rows], self.node_phases[:, rows]
        model = GaussMarkovModel(design, variances)
        try:
            gain = model.solver.estimator()
        except RankDefectError:
            return None
        starts = self._minima(wrap(y.astype(np.float32) - nodes) ** 2 @ (1 / variances))
        fits = [_settled(model, design, y, start) for start in starts]
        fits.sort(key=lambda fit: fit.weighted_square_sum)
        for start in self._beyond(design, y, variances, fits[0].parameters):
            fit = _settled(model, design, y, start)
            if fit.weighted_square_sum < _CLEARLY_BETTER * fits[0].weighted_square_sum:
                fits.insert(0, fit)
        best = fits[0] if search else model.adjust(y)
        errors = _Errors(seen, pairs, _excess(best, variances, seen.point_variance))
        covariance = errors.covariance(gain)
        odds = [_odds(best, rival, variances, errors, covariance) for rival in fits]
        return ArcEstimate(
            best.parameters,
            covariance,
            float(np.sqrt(best.weighted_square_sum / (1 / variances).sum())),
            chance_of_fit(np.exp(1j * y) / variances, pairs, nodes, alpha, random),
            max(odds),
        )

    def _beyond(self, design: Array, y: Array, variances: Array, inside: Array) -> Iterator[Array]:
        """The best start outside the grid along each axis, from the fit ``inside`` and from zero.

        Motion beyond the grid leaves side minima within it, which also fit better than noise.
        """
        for axis, column in enumerate(self.grid.T):
            if len(nodes := np.unique(column)) < 2:
                continue
            far = np.arange(nodes[-1], _FARTHER * nodes[-1], nodes[1] - nodes[0])
            starts = np.repeat([inside, np.zeros_like(inside)], 2 * len(far), axis=0)
            starts[:, axis] = np.concatenate([far, -far] * 2)
            residuals = (y - starts @ design.T).astype(np.float32)
            yield starts[np.argmax(np.cos(residuals) @ (1 / variances))]

    def _minima(self, misfits: Array) -> Array:
        """The parameters of the lowest local minima."""
        surface = misfits.reshape([len(np.unique(axis)) for axis in self.grid.T])
        lowest = np.flatnonzero(surface <= ndimage.minimum_filter(surface, 3, mode="nearest"))
        return self.grid[lowest[np.argsort(misfits[lowest], kind="stable")[:_RIVALS]]]


def _settled(model: GaussMarkovModel, design: Array, y: Array, parameters: Array) -> Adjustment:
    """Unwrapped towards the model, and then towards its fit until that holds."""
    cycles: Any = None
    for _ in range(10):
        earlier, cycles = cycles, np.rint((design @ parameters - y) / (2 * np.pi))
        if np.array_equal(earlier, cycles):
            break
        fit = model.adjust(y + 2 * np.pi * cycles)
        parameters = fit.parameters
    return fit


def _excess(fit: Adjustment, variances: Array, point_variance: float) -> float:
    """How much larger the residuals are than decorrelation and the point's noise explain."""
    return max(fit.weighted_square_sum / (1 + 2 * point_variance / variances).sum(), 1.0)


@attrs.frozen(eq=False)
class _Errors:
    """The errors of an arc's phases, which are correlated since pairs share images and looks."""

    seen: Observed
    pairs: Indices
    factor: float

    def covariance(self, functions: Array) -> Array:
        """Of ``functions @ phases``.

        To first order each is tr(H·δC), and for L looks of Gaussian speckle those have the
        covariance tr(H·C·H'·C)/L. That spares a matrix over all pairs.
        """
        C, (i, j) = self.seen.coherence.astype(complex), self.pairs.T
        H = np.zeros((len(functions), *C.shape), complex)
        H[:, j, i] = functions / (2j * C[i, j])
        HC = (H + H.conj().transpose(0, 2, 1)) @ C
        speckle = np.einsum("aij,bji->ab", HC, HC).real / (self.seen.looks - 1)
        by_image = np.array(
            [np.bincount(j, f, len(C)) - np.bincount(i, f, len(C)) for f in functions]
        )
        return self.factor * (speckle + self.seen.point_variance * by_image @ by_image.T)


def _odds(
    best: Adjustment, rival: Adjustment, variances: Array, errors: _Errors, covariance: Array
) -> float:
    """The likelihood ratio along the one direction in which the two sets of residuals differ."""
    if (np.abs(rival.parameters - best.parameters) <= 3 * np.sqrt(covariance.diagonal())).all():
        return 0.0
    contrast = (rival.residuals - best.residuals) / variances
    variance = max(errors.covariance(contrast[np.newaxis]).item(), 1e-12)
    exponent = ((contrast @ best.residuals) ** 2 - (contrast @ rival.residuals) ** 2) / variance
    return float(np.exp(np.minimum(exponent / 2, 50)))
