"""The result of inverting a stack."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import TimeSeries
from geoadj.insar.stacks.network import PairNetwork
from geoadj.insar.stacks.setup import Setup
from geoadj.insar.stacks.tally import Tally
from geoadj.insar.table import PointTable

_ARRAYS = ("standard_deviations", "bridged", "ambiguous", "cycles", "unchecked")


@attrs.frozen(eq=False, repr=False)
class Inversion(PointTable):
    """Time series from interferograms. ``inversion["status"]`` is a column.

    Attributes
    ----------
    series
        In mm, zero at the first date.
    standard_deviations, bridged, ambiguous
        ``(points, dates)``: in mm; whether a value rests on an assumption, not on pairs; and
        whether an equally small repair would move it by whole cycles.
    cycles, unchecked
        ``(points, pairs of network)``: the cycles taken off; and whether no loop checks the phase.
    """

    series: TimeSeries
    standard_deviations: Array
    bridged: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    cycles: NDArray[np.int32]
    unchecked: NDArray[np.bool_]
    statistics: Mapping[str, NDArray[Any]]
    setup: Setup
    tally: Tally

    @cached_property
    def table(self) -> Mapping[str, NDArray[Any]]:  # type: ignore[override]
        return {"id": self.series.ids, **self.series.coordinates, **self.statistics}

    @property
    def georeference(self) -> Georeference:
        return self.series.georeference

    @property
    def notes(self) -> tuple[str, ...]:
        return self.series.notes

    @property
    def network(self) -> PairNetwork:
        """Of the pairs that were used."""
        return self.setup.network

    @property
    def interferograms(self) -> dict[str, NDArray[Any]]:
        """Closures, tests and corrections, with a row for each pair of the input."""
        return self.tally.pair_table(self.setup)

    @property
    def corrections(self) -> dict[str, NDArray[Any]]:
        """A row for every phase that was changed, with the ``cycles`` that were taken off."""
        rows, pairs = np.nonzero(self.cycles)
        return {
            "id": self.series.ids[rows],
            "first_date": self.network.pairs[pairs, 0],
            "second_date": self.network.pairs[pairs, 1],
            "cycles": self.cycles[rows, pairs],
        }

    def summary(self) -> str:
        return self.tally.summary(self.setup, self.series.notes)

    @staticmethod
    def concatenate(blocks: Sequence["Inversion"]) -> "Inversion":
        first = blocks[0]
        arrays: Any = {name: np.concatenate([getattr(b, name) for b in blocks]) for name in _ARRAYS}
        return attrs.evolve(
            first,
            series=TimeSeries.concatenate(block.series for block in blocks),
            statistics={
                name: np.concatenate([b[name] for b in blocks]) for name in first.statistics
            },
            tally=sum((block.tally for block in blocks[1:]), first.tally),
            **arrays,
        )
