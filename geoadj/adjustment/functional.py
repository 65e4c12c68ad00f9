"""The functional model, E{y} = Ax."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    column_matrix,
    distinct_names,
    is_sparse,
    listing,
    row_indices,
    sparse_matrix,
)
from geoadj.errors import InputError


@attrs.frozen(eq=False, init=False)
class FunctionalModel:
    """The expectation of the observations, ``E{y} = design @ x``, with a name per parameter.

    Parameters
    ----------
    design
        Shape ``(observations, parameters)``. A vector is one column. A scipy.sparse matrix is
        kept as a CSR array.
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

    design: Any
    names: tuple[str, ...]

    def __init__(self, design: Any, names: Iterable[str] | None = None) -> None:
        matrix = (sparse_matrix if is_sparse(design) else column_matrix)(design, "design")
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
        return self.design.shape[0]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def index(self, name: str) -> int:
        """The column of the parameter with this name."""
        if not isinstance(name, str) or name not in self._columns:
            raise InputError(f"there is no parameter {name!r}; choose from {listing(self.names)}")
        return self._columns[name]

    def extended(self, columns: Any, names: Iterable[str]) -> "FunctionalModel":
        """The model with further parameters: ``columns`` of shape ``(m,)`` or ``(m, q)``."""
        extra = FunctionalModel(columns, names)
        if extra.size != self.size:
            raise InputError(
                f"the columns for {listing(extra.names)} have {extra.size} rows; "
                f"give one for each of the {self.size} observations"
            )
        parts, names = [self.design, extra.design], self.names + extra.names
        if not any(map(is_sparse, parts)):
            return FunctionalModel(np.hstack(parts), names)
        from scipy import sparse  # slow to import

        joined = sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
        return FunctionalModel(joined if is_sparse(self.design) else joined.toarray(), names)

    def subset(self, rows: Any) -> "FunctionalModel":
        """The model of some observations, chosen by a mask, a slice or indices."""
        return FunctionalModel(self.design[row_indices(rows, self.size)], self.names)
