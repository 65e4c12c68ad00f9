"""The datum of a free network: inner constraints and S-transformations (Baarda 1973)."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    Array,
    Indices,
    as_tuple,
    column_norms,
    distinct_names,
    finite_array,
    read_only,
    regular_array,
    whole_number,
)
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.null_space import NullSpace
from geoadj.errors import InputError


def _checked_choice(parameters: Any) -> Any:
    if parameters is None:
        return None
    given = as_tuple(parameters)
    if any(isinstance(item, str) for item in given):
        return distinct_names(given, "parameter")
    choice = regular_array(given, "the datum's parameters")
    if choice.size == 0 or (choice.dtype == bool and not choice.any()):
        raise InputError("the datum has no parameters; choose some, or give None for all")
    if choice.ndim != 1 or choice.dtype.kind not in "iub":
        raise InputError("the datum's parameters must be names, integer indices or a boolean mask")
    return read_only(choice)


@attrs.frozen(eq=False)
class InnerConstraints:
    """Of all solutions that fit equally well, the one of least norm over ``parameters``.

    ``parameters`` are names, indices or a mask; None is all. The rank defect is found from the
    design. Give the defect that you expect as ``max_defect``, and a loose point or a disconnected
    part is refused by name instead of being settled by the datum.

    >>> from geoadj import GaussMarkovModel
    >>> line = GaussMarkovModel([[-1, 1]], 1.0, datum=InnerConstraints())
    >>> line.defect, line.adjust([4.0]).parameters
    (1, array([-2.,  2.]))
    """

    parameters: Any = attrs.field(default=None, converter=_checked_choice)
    max_defect: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.max_defect is not None:
            whole_number(self.max_defect, "max_defect", 0)

    def _columns(self, functional: FunctionalModel) -> Indices:
        """The columns of the chosen parameters, in ascending order."""
        choice, count = self.parameters, len(functional.names)
        if choice is None:
            return np.arange(count)
        if isinstance(choice, tuple):
            return np.unique([functional.index(name) for name in choice])
        if choice.dtype != bool:
            return np.unique(checked_indices(choice, count, "parameters"))
        if len(choice) != count:
            raise InputError(f"the datum's mask has {len(choice)} values for {count} parameters")
        return np.flatnonzero(choice)


def checked_indices(indices: Any, count: int, what: str) -> Indices:
    """Integers that index ``count`` items, with negative ones counted from the end."""
    array = np.asarray(indices)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} must be given by integer indices, not {array.dtype} values")
    outside = array[(array < -count) | (array >= count)]
    if outside.size:
        raise InputError(f"index {outside[0]} is out of range: there are {count} {what}")
    return array.astype(np.intp) % max(count, 1)


@attrs.frozen(eq=False)
class STransformation:
    """S = I − ``motions`` @ ``conditions``, which moves a solution in any datum to one datum.

    `GaussMarkovModel.s_transformation` makes it.

    >>> from geoadj import GaussMarkovModel
    >>> line = GaussMarkovModel([[-1, 1]], 1.0, datum=InnerConstraints())
    >>> line.s_transformation(InnerConstraints([0])).parameters([-2.0, 2.0]).round(9) + 0
    array([0., 4.])
    """

    motions: Array
    conditions: Array

    @classmethod
    def _of(
        cls, null: NullSpace, datum: InnerConstraints | None, functional: FunctionalModel
    ) -> "STransformation":
        """Raises `RankDefectError` unless ``datum`` settles exactly what ``null`` leaves open."""
        count = len(functional.names)
        if null.defect == 0:
            return cls(np.zeros((count, 0)), np.zeros((0, count)))
        if datum is None:
            raise null.undetermined(functional)
        null.require_at_most(datum.max_defect, functional)
        chosen = datum._columns(functional)
        null.require_fixed_by(chosen, functional)
        motions = null.unscaled
        basis, triangle = np.linalg.qr(motions[chosen])
        motions = np.linalg.solve(triangle.T, motions.T).T
        conditions = np.zeros((null.defect, count))
        conditions[:, chosen] = basis.T
        return cls(read_only(motions), read_only(conditions))

    def _apply(self, columns: Array) -> Array:
        """S times a vector or a matrix, unchecked."""
        moved = columns - self.motions @ (self.conditions @ columns)
        # The second pass removes the rounding of a large shift.
        moved -= self.motions @ (self.conditions @ moved)
        moved[self._held] = 0.0
        return moved

    def _apply_transposed(self, columns: Array) -> Array:
        """S' times a vector or a matrix, unchecked."""
        columns = columns.copy()
        columns[self._held] = 0.0
        return columns - self.conditions.T @ (self.motions.T @ columns)

    @property
    def _held(self) -> Indices:
        """The parameters of a datum that has no more of them than it needs. They are zero."""
        used = np.flatnonzero(column_norms(self.conditions))
        return used if len(used) == len(self.conditions) else used[:0]

    def parameters(self, values: Any) -> Array:
        """Sx, for ``values`` of shape ``(n,)`` or ``(vectors, n)``."""
        array, count = finite_array(values, "parameters"), len(self.motions)
        if array.ndim not in (1, 2) or array.shape[-1] != count:
            raise InputError(
                f"parameters must have shape ({count},) or (vectors, {count}), not {array.shape}"
            )
        return self._apply(array.T).T

    def covariance(self, matrix: Any) -> Array:
        """S Qx S'."""
        array, count = finite_array(matrix, "covariance"), len(self.motions)
        if array.shape != (count, count):
            raise InputError(f"covariance must have shape ({count}, {count}), not {array.shape}")
        moved = self._apply(self._apply(array).T)
        return (moved + moved.T) / 2
