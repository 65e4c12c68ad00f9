"""The observations of a network as one table, and as batches of a type for evaluation."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import BlockCovariance, DiagonalCovariance, StochasticModel
from geoadj.adjustment.arrays import Array, Indices, read_only
from geoadj.errors import InputError
from geoadj.survey.correlated import Correlated
from geoadj.survey.frame import LARGEST, SMALLEST_STD
from geoadj.survey.observations import Mask, Observations, Texts


@attrs.frozen(eq=False, repr=False)
class Rows:
    """``batches`` pair observations with their rows; ``blocks`` maps a first row to its matrix."""

    batches: tuple[tuple[Observations, Indices], ...]
    blocks: dict[int, Array]
    kinds: Texts
    points: Texts  # a tuple of ids a row
    values: Array
    std: Array
    angular: Mask
    groups: Texts
    labels: Texts
    lines: Indices

    @classmethod
    def of(cls, observations: Iterable[Observations | Correlated]) -> "Rows":
        alike: dict[Hashable, list[tuple[Observations, range]]] = defaultdict(list)
        blocks, size = {}, 0
        for item in observations:
            first = size
            for block in item.blocks if isinstance(item, Correlated) else ():
                blocks[first] = block
                first += len(block)
            for part in item.observations if isinstance(item, Correlated) else (item,):
                key = type(part) if part._can_join() else size
                alike[key].append((part, range(size, size + len(part))))
                size += len(part)
        batches = tuple(
            (same[0][0]._joined([part for part, _ in same]), np.concatenate([r for _, r in same]))
            for same in alike.values()
        )

        def column(kind: type, values_of: Any) -> Any:
            values: Any = np.empty(size, kind)
            for batch, rows in batches:
                values[rows] = values_of(batch)
            return values

        std = column(float, lambda batch: batch.standard_deviations)
        for first, block in blocks.items():
            std[first : first + len(block)] = np.sqrt(np.diag(block))
        kinds = column(object, lambda batch: batch._kinds())
        columns = [
            kinds,
            column(object, lambda batch: np.fromiter(map(tuple, batch.points.tolist()), object)),
            column(float, lambda batch: batch.values),
            std,
            column(bool, lambda batch: batch.angular),
            column(object, lambda batch: [str(group) or batch.kind for group in batch.group]),
            column(object, lambda batch: [str(label) for label in batch.label]),
            column(int, lambda batch: batch.line),
        ]
        correlated = {first: block for first, block in blocks.items() if len(block) > 1}
        table = cls(batches, correlated, *map(read_only, columns))
        for row in np.flatnonzero(np.isnan(std))[:1]:
            raise InputError(
                f"{table.describe(row)} has no standard deviation; give std, or use Correlated"
            )
        for row in np.flatnonzero((std < SMALLEST_STD) | (std > LARGEST))[:1]:
            raise InputError(
                f"{table.describe(row)} has a standard deviation of {std[row]:g}; it must be "
                f"from {SMALLEST_STD:g} to {LARGEST:g}, in metres or radians"
            )
        return table

    def __len__(self) -> int:
        return len(self.values)

    def describe(self, row: Any) -> str:
        place = f"line {self.lines[row]}" if self.lines[row] else f"row {row}"
        return f"{self.kinds[row]} {' – '.join(self.points[row])} ({place})"

    def covariance(self, kept: Mask, factors: Array) -> StochasticModel:
        """Of the ``kept`` rows, with each variance times its factor and the same correlations."""
        variances = factors * self.std**2
        if not self.blocks:
            return DiagonalCovariance(variances[kept])
        blocks, row = [], 0
        while row < len(self):
            block = self.blocks.get(row)
            if block is None:
                blocks += [variances[row].reshape(1, 1)] * int(kept[row])
                row += 1
                continue
            span = slice(row, row + len(block))
            roots, inside = np.sqrt(factors[span]), kept[span]
            if inside.any():
                blocks.append((block * np.outer(roots, roots))[np.ix_(inside, inside)])
            row = span.stop
        return BlockCovariance(blocks)
