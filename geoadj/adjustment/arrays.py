"""Checks and conversions of the arrays that callers hand in."""

import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)

DENSE_VALUES_AT_MOST = 10**8


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """Lock an array that the library owns, so that a cached result cannot be edited."""
    values.flags.writeable = False
    return values


def real_array(values: Any, what: str) -> Array:
    """A read-only float64 copy, with NaN for masked values."""
    try:
        array = np.asanyarray(values)
        if values is None or array.dtype.kind not in "fiubO":
            raise TypeError(f"got {'None' if values is None else f'{array.dtype} values'}")
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return read_only(np.array(array, dtype=np.float64, order="C"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must consist of real numbers: {error}") from None


def require(valid: Any, values: Any, what: str, remedy: str, error: type = InputError) -> None:
    """Raise for the first of ``values`` that is not ``valid``, quoting it and its place."""
    if valid.all():
        return
    place = tuple(int(index) for index in np.argwhere(~valid)[0])
    index = str(list(place)) if place else ""
    raise error(f"{what}{index} is {values[place]:g}; {remedy}")


def finite_array(values: Any, what: str, error: type = InputError) -> Array:
    """As `real_array`, refusing NaN and infinity."""
    array = real_array(values, what)
    require(np.isfinite(array), array, what, "it must be a finite number", error)
    return array


def finite_number(value: Any, what: str, error: type = InputError) -> float:
    array = finite_array(value, what, error)
    if array.ndim:
        raise error(f"{what} must be one number, not an array of shape {array.shape}")
    return float(array)


def whole_number(value: Any, what: str, least: int = 1) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number from {least} up, not {value!r}")
    return int(value)


def require_flag(value: Any, what: str) -> None:
    """Refuse what is merely truthy, such as the text "no"."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {value!r}")


def require_type(value: Any, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{what} must be of type {kind.__name__}, not {type(value).__name__}")


def as_tuple(items: Any) -> tuple[Any, ...]:
    """A lone item, or a string, is a tuple of one."""
    return (items,) if isinstance(items, str) or not np.iterable(items) else tuple(items)


def regular_array(values: Any, what: str) -> NDArray[Any]:
    """As `numpy.asarray`, with the library's error for a ragged list."""
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be a regular array, not a ragged sequence") from None


def column_matrix(values: Any, what: str) -> Array:
    """A finite matrix with a row per observation; a vector is one column."""
    matrix = finite_array(values, what)
    if matrix.ndim not in (1, 2) or len(matrix) == 0:
        raise InputError(
            f"{what} must have shape (observations, columns) with at least one observation, "
            f"not {matrix.shape}"
        )
    return matrix[:, None] if matrix.ndim == 1 else matrix


def is_sparse(values: Any) -> bool:
    """Whether it is a scipy.sparse matrix, without the cost of importing that package."""
    if isinstance(values, np.ndarray):
        return False
    issparse = getattr(sys.modules.get("scipy.sparse"), "issparse", None)
    return issparse is not None and issparse(values)


def sparse_matrix(values: Any, what: str) -> Any:
    """A finite float64 copy of a sparse matrix, as a read-only CSR array."""
    from scipy import sparse

    if values.ndim != 2 or values.shape[0] == 0 or values.dtype.kind not in "fiub":
        raise InputError(
            f"{what} must be a real matrix with at least one row, not {values.dtype} values of "
            f"shape {values.shape}"
        )
    matrix = sparse.csr_array(values.astype(np.float64), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for place in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        row = np.searchsorted(matrix.indptr, place, side="right") - 1
        raise InputError(
            f"{what}[{row}, {matrix.indices[place]}] is {matrix.data[place]:g}; "
            "it must be a finite number"
        )
    for part in (matrix.data, matrix.indices, matrix.indptr):
        read_only(part)
    return matrix


def require_room(rows: int, columns: int, what: str, remedy: str) -> None:
    """Refuse to turn something sparse into a dense matrix that could exhaust the memory."""
    if int(rows) * int(columns) > DENSE_VALUES_AT_MOST:
        raise InputError(
            f"{what} would be a dense {rows:,} × {columns:,} matrix of "
            f"{8e-9 * rows * columns:,.1f} GB; {remedy}"
        )


def dense_matrix(matrix: Any, what: str) -> Array:
    """The matrix itself, or the dense form of a sparse one."""
    if not is_sparse(matrix):
        return matrix
    remedy = (
        "a model this large needs the sparse path: a sparse design, and variances or blocks that "
        "are not singular (give what is exact as LinearConstraints)"
    )
    require_room(matrix.shape[0], matrix.shape[1], what, remedy)
    return read_only(matrix.toarray())


def distinct_names(names: Iterable[str], what: str) -> tuple[str, ...]:
    """The names as a tuple; a lone string is one name."""
    given = as_tuple(names)
    for name in given:
        if not isinstance(name, str) or not name:
            raise InputError(f"a {what} name must be a non-empty string, not {name!r}")
    for name, count in Counter(given).items():
        if count > 1:
            raise InputError(f"the {what} name {name!r} occurs {count} times; use each once")
    return tuple(map(str, given))


def row_indices(rows: Any, size: int) -> Indices:
    """The distinct rows that a boolean mask, a slice or a list of indices selects."""
    chosen = np.arange(size)[rows] if isinstance(rows, slice) else regular_array(rows, "rows")
    if chosen.dtype == bool:
        if chosen.shape != (size,):
            raise InputError(f"a mask of rows must have shape ({size},), not {chosen.shape}")
        chosen = np.flatnonzero(chosen)
    if chosen.size == 0:
        raise InputError("no rows are selected; keep at least one observation")
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu":
        raise InputError("rows must be a boolean mask, a slice or a list of integer indices")
    require((chosen >= -size) & (chosen < size), chosen, "rows", f"there are only {size} rows")
    chosen = chosen.astype(np.intp) % size
    counts = np.bincount(chosen)
    if counts.max() > 1:
        raise InputError(f"row {counts.argmax()} is selected more than once; select it once")
    return chosen


def square_sums(columns: Array) -> Array:
    """The sum of squares of a vector, or of each column of a matrix."""
    return np.einsum("i...,i...->...", columns, columns)


def column_norms(columns: Array) -> Array:
    return np.sqrt(square_sums(columns))


def unit_scale(norms: Array) -> Array:
    """Factors that bring these lengths near 1. They are powers of two, so they round nothing."""
    return np.ldexp(1.0, -np.frexp(norms)[1])


def scale_rows(factors: Array, columns: Array) -> Array:
    """``diag(factors) @ columns``, for a vector or a matrix."""
    return (factors * columns.T).T


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Items for a message, cut short when they are many."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
