"""Interferograms that were formed in both directions."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates


@attrs.frozen(eq=False)
class DirectedPairs:
    """Pairs in any direction. AB and BA share their noise, so they count as one observation.

    ``pairs`` are the distinct ones, earlier date first. ``first`` and ``second`` give the places
    of each among those given; the two are equal if it came once.

    >>> both = DirectedPairs.of([("2020-01-01", "2020-01-13"), ("2020-01-13", "2020-01-01")])
    >>> both.doubles, both.merged_phase(np.array([[1.0, -1.2], [1.0, 5.3]]))
    (array([[0, 1]]), array([[1.1],
           [nan]]))
    """

    pairs: Dates
    signs: Array
    first: Indices
    second: Indices

    @classmethod
    def of(cls, pairs: Any) -> "DirectedPairs":
        given = np.asarray(pairs)
        if given.ndim != 2 or given.shape[1] != 2 or not len(given):
            raise InputError(f"pairs must be dates of shape (pairs, 2), not of shape {given.shape}")
        dates = as_dates(given.ravel()).reshape(-1, 2)
        signs = np.where(dates[:, 0] < dates[:, 1], 1.0, -1.0)
        places: dict[tuple[Any, ...], list[int]] = {}
        for row, pair in enumerate(dates):
            earlier = places.setdefault(tuple(sorted(pair)), [])
            if signs[row] in signs[earlier]:
                raise InputError(f"pair {row}, ({pair[0]}, {pair[1]}), is repeated; drop it")
            earlier.append(row)
        first, second = np.array([(rows[0], rows[-1]) for rows in places.values()]).T
        return cls(np.sort(dates[first], axis=1), signs, first, second)

    @property
    def doubles(self) -> Indices:
        """Rows of the places of AB and BA, whose phases should add up to zero."""
        return np.column_stack([self.first, self.second])[self.first != self.second]

    def merged_phase(self, phase: NDArray[Any]) -> NDArray[Any]:
        """NaN where the two differ by over half a cycle, as neither is then to be preferred."""
        signed = phase * self.signs.astype(phase.dtype)
        merged = self.mean(signed)
        with np.errstate(invalid="ignore"):
            merged[np.abs(signed[:, self.first] - signed[:, self.second]) > np.pi] = np.nan
        return merged

    def mean(self, values: NDArray[Any]) -> NDArray[Any]:
        """Of both directions, along the last axis, or the one that is there."""
        one, other = values[..., self.first], values[..., self.second]
        return np.fmin(one, other) / 2 + np.fmax(one, other) / 2
