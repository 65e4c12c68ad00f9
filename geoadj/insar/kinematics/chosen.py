"""Models that have been chosen, handed back to the engine: for their weights, or to carry them on.

A result holds no weights. They are a function of the series and its model, and so are made again.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import FullCovariance, StochasticModel
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.engine.records import KINDS, OUTLIER, Floats, Models
from geoadj.insar.kinematics.engine.weighting import Weighted
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.scene import without_shared_noise
from geoadj.insar.kinematics.shapes import position_of


@attrs.frozen(eq=False)
class ChosenModels:
    """Some points of a selection. ``sigma`` is NaN for those without a result."""

    analysis: Analysis
    displacement: NDArray[np.floating]
    estimates: Estimates
    sigma: Floats
    mixes: NDArray[np.integer]

    def take(self, rows: Any) -> "ChosenModels":
        own = self.displacement[rows], self.estimates.take(rows), self.sigma[rows], self.mixes[rows]
        return ChosenModels(self.analysis, *own)

    @cached_property
    def _corrected(self) -> tuple[NDArray[Any], Any]:
        return without_shared_noise(self.displacement, self.analysis.shared)

    @property
    def values(self) -> NDArray[Any]:
        """The series that were analysed."""
        return self._corrected[0]

    @property
    def shared_parts(self) -> Floats:
        """How much of the shared noise each point has."""
        return np.zeros(len(self.sigma)) + self._corrected[1]

    def in_engine(self, room: int = 0) -> tuple[Block, Models, Weighted]:
        """The points, which must all have a result, with ``room`` for further events."""
        analysis, events = self.analysis, self.estimates.events
        events = events[events["kind"] != OUTLIER] if analysis.heavy else events
        numbers = np.arange(len(events)) - np.searchsorted(events["row"], events["row"])
        block = Block.of(
            analysis, self.values, self.sigma if analysis.knows_sigma else np.nan, self.mixes
        )
        block = attrs.evolve(block, most_events=int(numbers.max(initial=-1)) + 1 + room)
        models = engine_models(block, self.estimates)
        models.events[events["row"], numbers] = (
            events["epoch"].astype(np.int32) * KINDS + events["kind"]
        )
        models.shapes[events["row"], len(analysis.basis.shapes) + numbers] = np.log(events["beta"])
        return block, models, block.weigh(models)

    def covariance(self) -> StochasticModel:
        """Of the first point. An outlier, being a column of the model, has the usual variance."""
        noise, sigma, mix = self.analysis.noise, float(self.sigma[0]), int(self.mixes[0])
        if not self.analysis.heavy:
            return noise.covariance(sigma, mix)
        _, _, weighted = self.in_engine()
        white, decay = weighted.white[0], noise.decay
        named = self.estimates.events["epoch"][self.estimates.events["kind"] == OUTLIER]
        white[named] = noise.white_variances[mix, named]
        matrix, variance = np.zeros((len(white), len(white))), 0.0
        for i, gained in enumerate(weighted.innovation[0]):
            kept = decay[i - 1] if i else 0.0
            matrix[i, :i] = matrix[:i, i] = kept * matrix[i - 1, :i]
            matrix[i, i] = variance = kept**2 * variance + gained
        return FullCovariance(sigma**2 * (matrix + np.diag(white)))


def engine_models(block: Block, estimates: Estimates) -> Models:
    """The points' bases and shapes, without their events."""
    layout, basis = block.analysis.layout, block.analysis.basis
    grids = layout.grids[layout.library.offset :]
    has = np.array([~np.isnan(estimates.terms[grid.term.name][0]) for grid in grids]).T
    bases = (has[:, np.newaxis] == basis.bases[:, 1:]).all(axis=2).argmax(axis=1)
    models = block.without_events(np.arange(len(block)), bases)
    for grid, term, rows in zip(grids, basis.terms[1:], has.T, strict=True):
        for index, shape in enumerate(grid.shapes):
            values = estimates.terms[grid.term.name][grid.width + index, rows]
            models.shapes[rows, term["first_shape"] + index] = np.clip(
                position_of(shape, values), 0, shape.nodes - 1
            )
    return models
