"""Which observations of a network take part, and which of its coordinates are unknown."""

from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment.arrays import Indices
from geoadj.errors import InputError
from geoadj.survey.frame import AXES
from geoadj.survey.network import Network
from geoadj.survey.observations import Mask


@attrs.frozen(eq=False, repr=False)
class Layout:
    """``unusable`` maps rows to the reason; ``rejected`` rows were taken out as blunders."""

    network: Network
    places: tuple[Indices, ...]  # for each batch, the points of its rows; −1 if undefined
    unusable: dict[int, str]
    rejected: tuple[int, ...] = ()

    @classmethod
    def of(cls, network: Network) -> "Layout":
        available = np.vstack([network._marked("fixed") | network._marked("adjusted"), [False] * 3])
        index, places, unusable = network.index, [], {}
        for batch, rows in network.rows.batches:
            found = np.array([index.get(name, -1) for name in batch.points.ravel().tolist()])
            places.append(found.reshape(batch.points.shape))
            lacking = batch._axes_used()[:, None, :] & ~available[places[-1]]
            for row, role in np.argwhere(lacking.any(axis=2)):
                name = batch.points[row, role]
                axes = "".join(np.array(list(AXES))[lacking[row, role]])
                unusable[int(rows[row])] = (
                    f"point {name} is neither fixed nor adjusted in {axes}"
                    if name in index
                    else f"point {name} is not defined"
                )
        if len(unusable) == len(network.rows):
            raise InputError(
                f"no observation can be used: for {network.rows.describe(0)}, {unusable[0]}; "
                "define each point, as fixed or as adjusted"
            )
        return cls(network, tuple(places), dict(sorted(unusable.items())))

    def without(self, row: int) -> "Layout":
        return attrs.evolve(self, rejected=(*self.rejected, row))

    @cached_property
    def active(self) -> Mask:
        """The rows that are adjusted."""
        active = np.ones(len(self.network.rows), bool)
        active[[*self.unusable, *self.rejected]] = False
        return active

    @cached_property
    def observed(self) -> Mask:
        """The coordinates that some active row depends on, shape ``(points, 3)``."""
        observed = np.zeros((len(self.network.points), 3), bool)
        for (batch, rows), places in zip(self.network.rows.batches, self.places, strict=True):
            row, axis = np.nonzero(batch._axes_used() & self.active[rows, None])
            observed[places[row], axis[:, None]] = True
        return observed

    @cached_property
    def fixed(self) -> Mask:
        return self.network._marked("fixed")

    @cached_property
    def unknown(self) -> Mask:
        return self.observed & ~self.fixed

    @cached_property
    def datum(self) -> Mask:
        return self.unknown & self.network._marked("datum")

    @cached_property
    def columns(self) -> Indices:
        """The parameter of each coordinate, or −1. The offsets come after all coordinates."""
        return np.where(self.unknown, np.cumsum(self.unknown).reshape(-1, 3) - 1, -1)

    def ids(self, coordinates: Mask) -> list[str]:
        """Of the points with any of these coordinates."""
        return [self.network.ids[place] for place in np.flatnonzero(coordinates.any(axis=1))]
