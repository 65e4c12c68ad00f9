"""Resolving and testing arcs, a block at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.blocks import Schedule, as_task, for_each_block
from geoadj.insar.arcs.detectors import AmbiguityDetector, Rejects
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.resolvers import AmbiguityResolver, Unwrap
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.table import Coded
from geoadj.network import ArcNetwork

STATUSES = ("used", "unused", "network", "too_few_pairs", "unresolved")
USED, UNUSED, NETWORK, TOO_FEW_PAIRS, UNRESOLVED = range(len(STATUSES))

MISSING = -128
FEWEST_REDUNDANCY = 2


@attrs.frozen(eq=False, repr=False)
class ResolvedArcs(ArcNetwork):
    """A network with what was found on each arc, as its end less its start.

    ``status`` is ``used``; ``unused``, if a point of it has no result; ``network``, if it disagrees
    with the others; ``too_few_pairs``; ``unresolved``; or the name of the detector that rejected
    it. ``parameters`` and their ``deviations`` are in the order of the design's names.
    ``cycles`` times 2π unwraps the plain difference of the two phases; −128 is a missing pair.
    """

    lengths: Array
    coded_status: Coded
    parameters: Array
    deviations: Array
    coherence: Array
    cycles: NDArray[np.int8]

    @property
    def status(self) -> NDArray[np.str_]:
        return self.coded_status.values()

    @property
    def used(self) -> NDArray[np.bool_]:
        return self.coded_status.codes == USED

    def with_status(self, arcs: Any, code: int) -> "ResolvedArcs":
        codes = self.coded_status.codes.copy()
        codes[arcs] = code
        return attrs.evolve(self, coded_status=attrs.evolve(self.coded_status, codes=codes))

    def unwrapped(self, stack: PhaseStack, rows: Any = slice(None)) -> Array:
        """The double differences of these arcs, with their ambiguities."""
        (start, end), cycles = self.arcs[rows].T, self.cycles[rows]
        plain = stack.phase[end].astype(np.float64) - stack.phase[start]
        return np.where(cycles == MISSING, np.nan, plain + 2 * np.pi * cycles)

    @staticmethod
    def concatenate(parts: Sequence["ResolvedArcs"]) -> "ResolvedArcs":
        names = "arcs", "lengths", "parameters", "deviations", "coherence", "cycles"
        joined: Any = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in names
        }
        codes = np.concatenate([part.coded_status.codes for part in parts])
        status = attrs.evolve(parts[0].coded_status, codes=codes)
        return attrs.evolve(parts[0], coded_status=status, **joined)


@attrs.frozen(eq=False)
class Resolution:
    """A resolver and detectors, prepared for one model."""

    stack: PhaseStack
    model: ArcModel
    unwrap: Unwrap
    detectors: Mapping[str, Rejects]

    @classmethod
    def of(
        cls,
        stack: PhaseStack,
        model: ArcModel,
        resolver: AmbiguityResolver,
        detectors: Sequence[AmbiguityDetector],
        ranges: Array,
    ) -> "Resolution":
        unwrap = resolver.prepare(model, ranges)
        return cls(stack, model, unwrap, {d.name: d.prepare(model, unwrap) for d in detectors})

    def resolve(
        self, arcs: Indices, schedule: Schedule, progress: Callable[[int], None] | None = None
    ) -> ResolvedArcs:
        def work(rows: slice) -> ResolvedArcs:
            with as_task():
                return self._resolved(arcs[rows])

        blocks = for_each_block(
            len(arcs), work, schedule.for_row_cost(len(self.model.pairs)), progress
        )
        return ResolvedArcs.concatenate(blocks or [work(slice(0))])

    def accepted_fit(self, arcs: ResolvedArcs) -> ArcFit:
        return self.model.fit(arcs.unwrapped(self.stack, arcs.used), arcs.lengths[arcs.used])

    def _resolved(self, arcs: Indices) -> ResolvedArcs:
        stack, (start, end) = self.stack, arcs.T
        lengths = np.hypot(*(stack.coordinates[end] - stack.coordinates[start]).T)
        wrapped = stack.double_differences(arcs)
        unwrapped = self.unwrap(wrapped)
        fit, status = self.model.fit(unwrapped, lengths), np.full(len(arcs), USED, np.int8)
        for code, rejects in reversed([*enumerate(self.detectors.values(), len(STATUSES))]):
            status[rejects(fit)] = code
        status[np.isnan(fit.parameters[:, 0]) | (fit.redundancy < FEWEST_REDUNDANCY)] = (
            TOO_FEW_PAIRS
        )
        cycles = np.rint((unwrapped - stack.phase[end] + stack.phase[start]) / (2 * np.pi))
        lost = (np.isnan(unwrapped) != np.isnan(wrapped)) | (np.abs(cycles) >= -MISSING)
        status[lost.any(axis=1)] = UNRESOLVED
        return ResolvedArcs(
            arcs,
            stack.points,
            lengths,
            Coded(status, np.array([*STATUSES, *self.detectors]), ""),
            fit.parameters,
            np.sqrt(np.abs(np.einsum("aii->ai", fit.covariance))),
            self.model.coherence(fit.residuals),
            np.where(np.isnan(cycles) | lost, MISSING, cycles).astype(np.int8),
        )
