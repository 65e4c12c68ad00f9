"""The graph whose nodes are dates and whose edges are interferograms."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array, Indices, read_only
from geoadj.insar.arcs.stack import checked_pairs
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, days_since
from geoadj.network import ArcNetwork


def _one_way(pairs: Any) -> Dates:
    return checked_pairs(pairs, "; InterferogramStack.merged takes pairs in either direction")


@attrs.frozen(eq=False, repr=False)
class PairNetwork:
    """``pairs`` has a row (earlier date, later date) for each interferogram.

    >>> a, b, c, d = np.datetime64("2020-01-01") + 12 * np.arange(4)
    >>> network = PairNetwork([(a, b), (b, c), (a, c), (c, d)])
    >>> network
    PairNetwork(4 pairs of 4 dates, 1 connected parts, 1 independent loops)
    >>> network.triples, network.undetectable
    (array([[0, 1, 2]]), array([False, False, False,  True]))
    """

    pairs: Dates = attrs.field(converter=_one_way)

    @cached_property
    def dates(self) -> Dates:
        return read_only(np.unique(self.pairs))

    @cached_property
    def years(self) -> Array:
        """Of each date, since the first."""
        return days_since(self.dates[0], self.dates) / DAYS_PER_YEAR

    @cached_property
    def days(self) -> Array:
        """The span of each pair."""
        return self.graph.differences(days_since(self.dates[0], self.dates))

    @cached_property
    def names(self) -> list[str]:
        return [f"{earlier}/{later}" for earlier, later in self.pairs]

    @cached_property
    def graph(self) -> ArcNetwork:
        return ArcNetwork(np.searchsorted(self.dates, self.pairs), len(self.dates))

    @property
    def components(self) -> tuple[Dates, ...]:
        """The dates of each connected part."""
        labels = self.graph.components
        return tuple(self.dates[labels == label] for label in np.unique(labels))

    @cached_property
    def triples(self) -> Indices:
        """Rows of the pairs AB, BC and AC."""
        index = np.full((len(self.dates),) * 2, -1)
        start, end = self.graph.arcs.T
        index[start, end] = np.arange(len(start))
        ab, c = np.nonzero((index >= 0)[start] & (index >= 0)[end])
        return np.column_stack([ab, index[end[ab], c], index[start[ab], c]])

    @property
    def triple_matrix(self) -> sparse.csr_array:
        count = len(self.triples)
        entries = np.tile([1.0, 1.0, -1.0], count), self.triples.flatten(), 3 * np.arange(count + 1)
        return sparse.csr_array(entries, shape=(count, len(self.pairs)))

    def cycle_basis(self) -> sparse.csr_array:
        """Independent loops, of which every other is a sum. Triples alone may miss some."""
        return self.graph.cycle_basis()

    @cached_property
    def loops(self) -> sparse.csr_array:
        """The triples, and the basis cycles through pairs that are in no triple."""
        basis = self.cycle_basis()
        uncovered = ~np.isin(np.arange(len(self.pairs)), self.triples)
        longer = basis[np.flatnonzero(abs(basis) @ uncovered)]
        return sparse.csr_array(sparse.vstack([self.triple_matrix, longer]))

    @property
    def undetectable(self) -> NDArray[np.bool_]:
        """The pairs in no loop: an error in one leaves no trace."""
        return self.graph.bridges

    @cached_property
    def error_classes(self) -> Indices:
        """Pairs with the same label are in the same loops, so their errors look alike."""
        membership = abs(self.cycle_basis()).toarray().astype(bool).T
        labels: dict[bytes, int] = {}
        return np.array([labels.setdefault(row.tobytes(), len(labels)) for row in membership])

    @property
    def unlocatable(self) -> NDArray[np.bool_]:
        """The pairs whose error shows in a loop, but could as well be another pair's."""
        return (np.bincount(self.error_classes)[self.error_classes] > 1) & ~self.undetectable

    def by_date(self, differences: Any) -> Array:
        """Values of the dates that best fit the pairs' differences; zero where a part starts."""
        values = np.zeros(len(self.dates))
        model, free = free_date_model(self.graph)
        values[free] = model.adjust(differences).parameters
        return values

    def __repr__(self) -> str:
        return (
            f"PairNetwork({len(self.pairs)} pairs of {len(self.dates)} dates, "
            f"{len(self.components)} connected parts, "
            f"{len(self.graph.closing_arcs)} independent loops)"
        )


def free_date_model(graph: ArcNetwork, variances: Any = 1.0) -> tuple[GaussMarkovModel, Indices]:
    """The core's model of a pixel, and its unknown dates: all but the first of each part."""
    firsts = np.unique(graph.components, return_index=True)[1]
    free = np.setdiff1d(np.arange(graph.points), firsts)
    return GaussMarkovModel(graph.incidence.toarray()[:, free], variances), free
