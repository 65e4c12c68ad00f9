"""A block of points with the engine's stages at hand, and the loop over blocks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from geoadj.blocks import available_threads, for_each_block
from geoadj.insar.kinematics.analysis import FEWEST_EPOCHS, Analysis
from geoadj.insar.kinematics.engine.records import (
    CONSTANT,
    LIGHTEST_TAILS,
    NO_EVENT,
    OK,
    REFERENCE,
    SCANNED_KINDS,
    TOO_SHORT,
    Basis,
    Integers,
    Models,
    Points,
    Records,
    Weights,
)
from geoadj.insar.kinematics.engine.screening import screen
from geoadj.insar.kinematics.engine.tile import Tile
from geoadj.insar.kinematics.engine.weighting import Weighted, weigh
from geoadj.insar.kinematics.events import EVENTS

_Result = TypeVar("_Result")

FEW_EVENTS = 4
"""All points start with room for so many events; those that fill it are searched again."""

_MOST_COST = 2048
"""Of a row, so that even the longest series fill the lanes of a few tiles."""


@attrs.frozen(eq=False)
class Block:
    """``points`` are the series that can be analysed, and ``screened`` all of them.

    ``mixes`` are the points' correlated shares, if they are given. Models have room for
    ``most_events``.
    """

    analysis: Analysis
    screened: Records
    points: Points
    mixes: Integers | None
    most_events: int

    @classmethod
    def of(
        cls, analysis: Analysis, values: NDArray[Any], sigma: Any = np.nan, mixes: Any = None
    ) -> "Block":
        """``sigma`` and ``mixes`` are for all points or each; NaN and None have them estimated."""
        everything = screen(values, analysis.basis, sigma, FEWEST_EPOCHS[analysis.knows_sigma])
        about = everything.about
        if analysis.knows_sigma and np.ndim(sigma):  # settling has left the shortest without one
            short = np.isnan(sigma) & (about["count"] < FEWEST_EPOCHS[False])
            about["status"][short & np.isin(about["status"], (OK, CONSTANT, REFERENCE))] = TOO_SHORT
        usable = about["status"] == OK
        if len(analysis.noise.shares) == 1:
            mixes = 0
        if mixes is not None:
            mixes = np.broadcast_to(mixes, len(about))[usable].astype(np.int64)
        points = everything if usable.all() else Points(everything.values, about[usable])
        most = analysis.layout.most_events
        return cls(
            analysis, about, points, mixes, most if analysis.forced else min(most, FEW_EVENTS)
        )

    def __len__(self) -> int:
        return len(self.points.about)

    def some(self, rows: Integers, most_events: int) -> "Block":
        points = Points(self.points.values, self.points.about[rows])
        mixes = None if self.mixes is None else self.mixes[rows]
        return Block(self.analysis, self.screened, points, mixes, most_events)

    @cached_property
    def inputs(self) -> tuple[Tile, Basis, Points]:
        """What every stage takes first."""
        return Tile.of(self.analysis.basis, self.most_events), self.analysis.basis, self.points

    def without_events(self, points: Integers, bases: Any = 0) -> Models:
        count, shapes = len(points), len(self.analysis.basis.shapes) + self.most_events
        return Models(
            points,
            np.zeros(count, np.int64) + bases,
            np.full((count, self.most_events), NO_EVENT, np.int32),
            np.full((count, shapes), np.nan),
        )

    @property
    def weighs(self) -> bool:
        """Whether weights depend on the model."""
        return self.analysis.heavy or self.mixes is None

    def weigh(
        self,
        models: Models,
        mixes: Integers | None = None,
        every_misfit: bool = False,
        misfits: bool = False,
    ) -> Weighted:
        mixes = self.mixes[models.point] if mixes is None and self.mixes is not None else mixes
        if not self.weighs:
            zeros, none = np.zeros(len(models.point)), np.empty((len(models.point), 0))
            outliers = np.zeros(len(zeros), np.int64)
            return Weighted(np.array(mixes), zeros, zeros, zeros, outliers, none, none, none, none)
        tile, basis, points = self.inputs
        return weigh(
            tile, basis, points, self.analysis.family, models, mixes, every_misfit, misfits
        )

    def weights(self, weighted: Weighted, points: Any = slice(None)) -> Weights:
        """For these points, from the stage that has weighed a model of each."""
        if not self.analysis.heavy:
            return self.nominal_weights(weighted.mix, points)
        family, rows = self.analysis.family, np.zeros(len(self), np.int64)
        rows[points], own = np.arange(len(weighted.mix)), (weighted.white, weighted.innovation)
        if family.tails >= LIGHTEST_TAILS and family.burst_doubt == np.inf:
            # Only outliers then make weights a point's own, and shared ones are much cheaper.
            unlike, places = np.flatnonzero(weighted.outliers), weighted.mix.copy()
            places[unlike] = len(family.shares) + np.arange(len(unlike))
            rows[points], nominal = places, (family.nominal.white, family.nominal.innovation)
            own = np.vstack([nominal[0], own[0][unlike]]), np.vstack([nominal[1], own[1][unlike]])
        return family.nominal._replace(row=rows, white=own[0], innovation=own[1])

    def nominal_weights(self, mixes: Integers, points: Any = slice(None)) -> Weights:
        if self.analysis.matrix is not None:
            return self._dense_weights
        rows = np.zeros(len(self), np.int64)
        rows[points] = mixes
        return self.analysis.family.nominal._replace(row=rows)

    @cached_property
    def _dense_weights(self) -> Weights:
        """The inverse of a user's matrix, for each pattern of gaps."""
        matrix, basis = self.analysis.matrix, self.analysis.basis
        assert matrix is not None
        present, epochs = ~np.isnan(self.points.values[self.points.about["row"]]), len(matrix)
        present &= np.arange(epochs) != basis.reference
        patterns, rows = np.unique(present, axis=0, return_inverse=True)
        inverses = np.zeros((max(len(patterns), 1), epochs, epochs))
        norms = np.empty((len(inverses), SCANNED_KINDS, epochs))
        elapsed = basis.years[:, np.newaxis] - basis.years
        events = np.array([event.response(elapsed) for event in EVENTS[:SCANNED_KINDS]])
        for pattern, inverse, norm in zip(patterns, inverses, norms, strict=False):
            kept = np.ix_(pattern, pattern)
            lower = linalg.cholesky(matrix[kept], lower=True)
            root = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
            inverse[kept], norm[:] = root.T @ root, np.square(root @ events[:, pattern]).sum(axis=1)
        unused = np.ones((len(inverses), epochs))
        matrices, rows = (inverses.reshape(-1, epochs), norms.reshape(-1, epochs)), rows.ravel()
        return Weights(rows.astype(np.int64), unused, 0 * unused, np.zeros(epochs), *matrices)


def each_block(
    analysis: Analysis,
    values: NDArray[Any],
    work: Callable[[Block], _Result],
    noise: tuple[Any, Any] = (np.nan, None),
) -> list[_Result]:
    """``noise`` is σ and the mix, as for :meth:`Block.of`."""
    return each_slice(
        analysis,
        values,
        lambda rows: work(Block.of(analysis, values[rows], *noise_of(noise, rows))),
    )


def noise_of(noise: Sequence[Any], rows: slice | Integers) -> list[Any]:
    return [given[rows] if np.ndim(given) else given for given in noise]


def each_slice(
    analysis: Analysis,
    values: NDArray[Any],
    work: Callable[[slice], _Result],
    progress: Callable[[int], None] | None = None,
) -> list[_Result]:
    """``work`` on the rows of consecutive blocks, at least one, on all threads."""
    epochs = analysis.layout.timeline.epochs
    # Larger blocks spread Python's share, but not if they are copies or grow in the search.
    cost = epochs if values.dtype != np.float64 else epochs // 5 + 1
    cost = min(cost, _MOST_COST)
    if analysis.matrix is not None or (analysis.exhaustive and analysis.layout.most_events > 1):
        cost = epochs * max(epochs // 8, 64)
    schedule = analysis.schedule.for_row_cost(cost)
    if not analysis.schedule.block_size:  # as many for each thread
        threads = schedule.threads or available_threads()
        blocks = threads * math.ceil(len(values) / (threads * (schedule.block_size or 1)))
        size = max(math.ceil(len(values) / max(blocks, 1)), (schedule.block_size or 1) // 16, 1)
        schedule = attrs.evolve(schedule, block_size=size)
    return for_each_block(len(values), work, schedule, progress) or [work(slice(0))]
