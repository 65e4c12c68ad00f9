"""The functional model, E{y} = Ax."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, column_matrix, distinct_names, listing, row_indices
from geoadj.errors import InputError


@attrs.frozen(eq=False, init=False)
class FunctionalModel:
    """The expectation of the observations, ``E{y} = design @ x``, with a name per parameter.

    Parameters
    ----------
    design
        Shape ``(observations, parameters)``. A vector is one column.
    names
        One distinct name a column; ``x0``, ``x1``, ... by default.

    Examples
    --------
    >>> line = FunctionalModel([[1, 0], [1, 1], [1, 2]], ["offset", "rate"])
    >>> line.extended([0, 0, 1], ["step"]).names
    ('offset', 'rate', 'step')
    >>> line.subset([0, 2]).design
    array([[1., 0.],
           [1., 2.]])
    """

    design: Array
    names: tuple[str, ...]

    def __init__(self, design: Any, names: Iterable[str] | None = None) -> None:
        matrix = column_matrix(design, "design")
        count = matrix.shape[1]
        if names is None:
            names = tuple(f"x{column}" for column in range(count))
        else:
            names = distinct_names(names, "parameter")
        if len(names) != count:
            raise InputError(
                f"the design has {count} columns but {len(names)} names ({listing(names)}); "
                "give one name a column"
            )
        object.__setattr__(self, "design", matrix)
        object.__setattr__(self, "names", names)

    @property
    def size(self) -> int:
        """The number of observations, m."""
        return len(self.design)

    def index(self, name: str) -> int:
        """The column of the parameter with this name."""
        if name not in self.names:
            raise InputError(f"there is no parameter {name!r}; choose from {listing(self.names)}")
        return self.names.index(name)

    def extended(self, columns: Any, names: Iterable[str]) -> "FunctionalModel":
        """The model with further parameters: ``columns`` of shape ``(m,)`` or ``(m, q)``."""
        extra = FunctionalModel(columns, names)
        if extra.size != self.size:
            raise InputError(
                f"the columns for {listing(extra.names)} have {extra.size} rows; "
                f"give one for each of the {self.size} observations"
            )
        return FunctionalModel(np.hstack([self.design, extra.design]), self.names + extra.names)

    def subset(self, rows: Any) -> "FunctionalModel":
        """The model of some observations, chosen by a mask, a slice or indices."""
        return FunctionalModel(self.design[row_indices(rows, self.size)], self.names)
