"""The batch path: the kernels, run over blocks of points on several threads."""

import threading
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.kinematics.compilation import fill_cache
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.kernels.points import select_block
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.timeline import Floats

FEWEST_EPOCHS = {True: 5, False: 10}
"""The shortest series that gets a result, by whether σ is known."""

FEWEST_REDUNDANCY = {True: 1, False: 4}
"""A model that leaves fewer degrees of freedom is not considered, by whether σ is known."""


def gets_no_result(rows: Any) -> Any:
    """Series that are too short, constant or damaged. They must not affect the others."""
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    short = (~np.isnan(rows)).sum(axis=1) < FEWEST_EPOCHS[True]
    return short | (low == high) | (np.maximum(-low, high) > state.LARGEST_VALUE)


@attrs.frozen(eq=False)
class Batch:
    """A library, a noise model and a way to search, ready for any number of points.

    With ``forced``, every point is given the library's last model.
    """

    layout: Layout
    noise: NoiseModel
    knows_sigma: bool
    exhaustive: bool = False
    forced: bool = False
    wavelength: float | None = None
    schedule: Schedule = attrs.field(factory=Schedule)

    def run(
        self,
        displacement: NDArray[np.floating],
        criterion: Criterion,
        noise: tuple[Any, Any] = (np.nan, -1),
        progress: Callable[[int], None] | None = None,
        keep_statistics: bool = False,
    ) -> state.Output:
        """``noise`` is σ and the mix, for all points or each; NaN and −1 have them estimated."""
        fill_cache()
        points, layout = len(displacement), self.layout
        sigmas = np.broadcast_to(noise[0], points)
        mixes = np.broadcast_to(noise[1] if len(self.noise.shares) > 1 else 0, points)
        output = state.Output(
            numbers=np.empty((layout.number_rows, points)),
            codes=np.empty((state.CODE_ROWS + 3 * len(layout.date_rows), points), np.int16),
            statistics=np.empty((points, len(layout.fits) if keep_statistics else 0)),
        )
        problem, weights, local = self._problem(criterion), self._weights(), threading.local()

        def work(rows: slice) -> None:
            if not hasattr(local, "memory"):
                own = problem._replace(best=_records(layout.fits))
                local.memory = self._job(criterion), self._tables(weights), own
            block = (
                _for_kernel(displacement[rows], np.float64),
                _for_kernel(sigmas[rows], np.float64),
                _for_kernel(mixes[rows], np.int64),
            )
            select_block(*local.memory, block, rows.start, output)

        schedule = self.schedule.for_row_cost(layout.timeline.epochs * (64 if self._slow else 1))
        for_each_block(points, work, schedule, progress)
        return output

    def admissible(self) -> NDArray[np.bool_]:
        """By number of observations and model: whether enough redundancy is left."""
        return self._steady_redundancy - self.layout.added >= FEWEST_REDUNDANCY[self.knows_sigma]

    def inflation(self) -> Floats:
        """By number of observations and model: how much an estimated σ inflates T (Bartlett)."""
        redundancy = np.maximum(self._steady_redundancy, 1)
        inflation = redundancy / np.maximum(redundancy - self.layout.added / 2 - 1, 1)
        return np.ones(inflation.shape) if self.knows_sigma else inflation

    @property
    def _steady_redundancy(self) -> NDArray[np.int64]:
        counts = np.arange(self.layout.timeline.epochs + 1)[:, np.newaxis]
        return counts - self.layout.library.steady_size

    @property
    def _slow(self) -> bool:
        return self.exhaustive and self.layout.library.max_events == 2

    def _problem(self, criterion: Criterion) -> state.Problem:
        layout = self.layout
        white = layout.padded_rows(self.noise.white_variances)
        if criterion.gated and not (self.knows_sigma or self.forced):
            raise InputError("a rule gated by the overall model test must set needs_sigma = True")
        admissible = self.admissible()
        thresholds = _rule_table(criterion.thresholds, admissible.shape, "thresholds")
        overall_shape = len(admissible), int(layout.added.max()) + 1
        rates = layout.padded_rows(np.vstack([grid.rates for grid in layout.grids]))
        return state.Problem(
            rates=np.ascontiguousarray(rates),  # another order would compile all kernels again
            white=white,
            thresholds=np.where(admissible, thresholds, np.inf),
            overall=_rule_table(criterion.overall, overall_shape, "overall critical values"),
            best=layout.fits,
        )

    def _job(self, criterion: Criterion) -> NDArray[Any]:
        jobs = _records(self.layout.job)
        job = jobs[0]
        job["fewest_epochs"], job["fewest_for_noise"] = FEWEST_EPOCHS[True], FEWEST_EPOCHS[False]
        job["exhaustive"], job["comparison"] = self.exhaustive, criterion.comparison
        job["gated"] = criterion.gated
        job["forced"] = len(self.layout.fits) - 1 if self.forced else -1
        job["mixes"] = len(self.noise.shares)
        job["correlated_share"][: job["mixes"]] = self.noise.shares
        job["usual_mix"] = np.searchsorted(
            self.noise.frequencies.cumsum(), self.noise.frequencies.sum() / 2
        )
        job["mix_penalty"][: job["mixes"]] = self.noise.penalties
        job["lag_one"][: job["mixes"]] = self.noise.shares * self.noise.decay.mean()
        job["wavenumber"] = 4 * np.pi / (1000 * self.wavelength) if self.wavelength else 0.0
        return jobs

    def _weights(self) -> Floats:
        if self.noise.matrix is None:
            return np.zeros((0, 0))
        matrix = self.noise.matrix.copy()
        if self.layout.drops_origin:  # that date is left out, and may well have no variance
            origin = self.layout.timeline.origin
            matrix[origin, :] = matrix[:, origin] = 0.0
            matrix[origin, origin] = 1.0
        covariance = attrs.evolve(self.noise, matrix=matrix).covariance()
        if covariance.rank < covariance.size:
            raise CovarianceError(
                f"the covariance is singular (rank {covariance.rank} of {covariance.size}). Model "
                "selection needs a regular one: add the reference date's own variance"
            )
        return covariance.weight(np.eye(covariance.size))

    def _tables(self, weights: Floats) -> state.Tables:
        layout, slots = self.layout, 2 * len(self.noise.shares)
        years, padded = layout.timeline.years, layout.padded
        atoms = _aligned(layout.padded_rows(layout.atoms, extra=1))
        vectors = _aligned_zeros(state.VECTOR_ROWS, padded)
        vectors[state.YEARS] = layout.padded_rows(years)
        vectors[state.INTERVAL] = layout.padded_rows(np.diff(years))
        vectors[state.DECAY] = layout.padded_rows(self.noise.decay)
        cross_rows = state.SCRATCH_ROWS + slots * int(layout.job[0]["slot_rows"])
        columns = state.MAX_COLUMNS + 1
        return state.Tables(
            atoms=atoms,
            vectors=vectors,
            filters=_aligned_zeros(slots, 3, padded),
            mix_filters=_aligned_zeros(2, 3, padded, state.MAX_MIXES),
            whitened=_aligned_zeros(columns, padded, state.MAX_MIXES),
            mix_products=_aligned_zeros(2, columns, columns, state.MAX_MIXES),
            dense=np.repeat(weights[np.newaxis], 3 if weights.size else 0, axis=0),
            gram=np.zeros((slots, len(atoms) + 1, len(atoms))),
            cross=_aligned_zeros(cross_rows, 3 * padded),
            nodes=_aligned_zeros(state.MAX_COLUMNS + 2, max(grid.nodes for grid in layout.grids)),
            fits=_records(layout.fits),
        )


def _rule_table(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    """A rule's table at its full size, since the kernels do not check their indices."""
    try:
        table = np.array(np.broadcast_to(values, shape), dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"the rule's {what} must be numbers of shape {shape}, not {np.shape(values)}"
        ) from None
    if np.isnan(table).any():
        raise InputError(f"the rule's {what} hold NaN; infinity is what rules a model out")
    return table


def _records(template: NDArray[Any]) -> NDArray[Any]:
    """A copy whose fields are attributes also when the kernels run uncompiled."""
    return template.copy().view(np.recarray)


def _aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def _aligned(values: Floats) -> Floats:
    copy = _aligned_zeros(*values.shape)
    copy[...] = values
    return copy


def _for_kernel(values: Any, dtype: type) -> NDArray[Any]:
    """One array type for every input, so that the kernels are compiled once."""
    view = np.require(values, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view
