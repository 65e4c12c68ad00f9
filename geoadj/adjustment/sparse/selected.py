"""Chosen elements of (R'R)⁻¹ and of the projector QQ', without forming either.

Both are VV', where a row of V starts in one front and is handed up the tree. Each front turns it
into some elements of V and a remainder. From the root down, Takahashi's recursion gives the inner
product that all higher fronts induce on a front's remainders. Two rows then need to be carried
only to the front where they meet, which is close by if they share a parameter or an observation.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.adjustment.sparse.factor import Front, SparseQR, single_threaded


@attrs.frozen(eq=False)
class SelectedElements:
    """Row i enters front ``homes[i]`` as row ``positions[i]`` of that front's ``step`` matrix."""

    factor: SparseQR
    step: Callable[[Front], Array]
    places: list[Any]
    homes: Indices
    positions: Indices
    products: list[Array]

    @classmethod
    def inverse(cls, factor: SparseQR) -> "SelectedElements":
        return cls._of(factor, _substitution, factor.column_places, factor.tree.column_fronts)

    @classmethod
    def projector(cls, factor: SparseQR) -> "SelectedElements":
        """It comes from rotations alone, so its error stays near 1e-15 whatever the condition."""
        return cls._of(factor, _rotation, factor.row_places, factor.tree.row_fronts)

    @classmethod
    @single_threaded
    def _of(
        cls, factor: SparseQR, step: Callable[[Front], Array], places: list[Any], homes: Indices
    ) -> "SelectedElements":
        tree, positions = factor.tree, np.zeros(len(homes), np.intp)
        for members in tree.members(homes):
            positions[members] = np.arange(len(members))
        products = [np.zeros((0, 0))] * len(factor.fronts)
        for number, children in reversed(list(enumerate(tree.members(tree.parents)))):
            if children.size:
                matrix = step(factor.fronts[number])
                for child in children.tolist():
                    rows = matrix[places[child]]
                    products[child] = _weighted(rows, products[number]) @ rows.T
        return cls(factor, step, places, homes, positions, products)

    @single_threaded
    def at(self, first: Indices, second: Indices) -> Array:
        """The elements (first[i], second[i])."""
        tree, values = self.factor.tree, np.zeros(len(first))
        meetings = tree.meeting(self.homes[first], self.homes[second])
        needed_until, met = np.full(len(self.homes), -1), meetings < len(tree.parents)
        for ends in (first, second):
            np.maximum.at(needed_until, ends[met], meetings[met])
        needed = np.flatnonzero(needed_until >= 0)
        arriving: dict[int, list[tuple[Indices, Array, Any]]] = {}
        place = np.zeros(len(self.homes), np.intp)
        work = zip(tree.members(self.homes[needed]), tree.members(meetings), strict=True)
        for number, (starting, pairs) in enumerate(work):
            carried = arriving.pop(number, [])
            if not carried and not starting.size:
                continue
            front, own = self.factor.fronts[number], needed[starting]
            matrix = self.step(front)
            items = np.concatenate([own, *(part for part, _, _ in carried)])
            rows = np.vstack(
                [matrix[self.positions[own]], *(rest @ matrix[at] for _, rest, at in carried)]
            )
            if pairs.size:
                place[items] = np.arange(len(items))
                left, right = place[first[pairs]], place[second[pairs]]
                weighted = _weighted(rows, self.products[number])
                if len(items) ** 2 < len(pairs) * rows.shape[1]:
                    values[pairs] = (weighted @ rows.T)[left, right]
                else:
                    values[pairs] = np.einsum("ij,ij->i", weighted[left], rows[right])
            onward = needed_until[items] > number
            if onward.any():
                handed = (items[onward], rows[onward, front.rank :], self.places[number])
                arriving.setdefault(int(tree.parents[number]), []).append(handed)
        return values


def _rotation(front: Front) -> Array:
    return front.rotation


def _substitution(front: Front) -> Array:
    return np.vstack([front.back, np.eye(len(front.border), front.back.shape[1], front.rank)])


def _weighted(rows: Array, product: Array) -> Array:
    """The rows times diag(I, product)."""
    rank = rows.shape[1] - len(product)
    return np.hstack([rows[:, :rank], rows[:, rank:] @ product])
