"""What the stages take and give. Arrays have a row for each point, or for each model tried."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]
_Rows = TypeVar("_Rows", bound=tuple[Any, ...])

# numba compiles a kernel anew for each Python constant that it is given, but not for numpy's.
integer: Any = np.int64
YES: Any = np.True_
NO: Any = np.False_

STATUSES = ("ok", "empty", "too_short", "constant", "reference", "not_finite", "undetermined")
OK, EMPTY, TOO_SHORT, CONSTANT, REFERENCE, NOT_FINITE, UNDETERMINED = range(len(STATUSES))

LARGEST_VALUE = 1e30
"""Beyond this a value is a no-data code or damage, and its square could overflow."""

BREAKPOINT, STEP, OUTLIER, RELAXATION = range(4)
KINDS, SCANNED_KINDS = 4, 3
"""An event is coded as ``epoch * KINDS + kind``. A relaxation starts where another event does."""

NO_EVENT = -1

LIGHTEST_TAILS = 1e6
"""Degrees of freedom that stand for infinity."""

DIFFERENCE, RATIO, PROBABILITY = range(3)
"""How a statistic and its threshold give a score."""

STENCIL, MAX_BLEND = 6, 256
"""Grid nodes that are interpolated for each parameter of a term, and for all its columns."""


def _record(integers: str, floats: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in integers.split()]
    return np.dtype(fields + [(name, "f8") for name in floats.split()])


TERM = _record("row column width nodes first_shape shapes in_mean_rate in_last_rate")
"""Where a term is in the basis, and the places of its first column and first shape in a model."""

SHAPE = _record("nodes stride is_refined", "lower upper")
"""A non-linear parameter, counted in the nodes of its grid."""

POINT = _record("row status count first middle last", "level variance")
"""``row`` is in the values. ``level`` is taken off them; ``variance`` is NaN if it is not known."""


class Basis(NamedTuple):
    """The terms of a library on its dates. The first term is the offset, even if no base has it.

    A base is a model without its events.
    """

    years: Floats
    values: Floats  # (rows, epochs): each term's columns, at each node of its grid
    rates: Floats  # their derivatives by time
    terms: Records  # TERM
    shapes: Records  # SHAPE
    bases: NDArray[np.bool_]  # (bases, terms)
    toggled: Integers  # (bases, terms): the base with that term put in or taken out, or −1
    earliest: Integers  # by kind: the first epoch of an event that may be added, moved or dropped
    reference: int  # the epoch on which every column is zero, and which is no observation; or −1
    rate_support: int
    names_outliers: bool  # then an end date alone is not a step


class Points(NamedTuple):
    """Series with NaN for gaps, and a POINT for each of those that are worked on."""

    values: Floats
    about: Records


class Weights(NamedTuple):
    """Covariances, apart from each point's scale: white noise and a first-order Markov process.

    A user's own matrix is given as its inverse, ``matrix``, instead.
    """

    row: Integers  # for each point, its row in the arrays below
    white: Floats  # (rows, epochs): variances
    innovation: Floats  # (rows, epochs): the variance that the process gains on arriving there
    decay: Floats  # (epochs,): the share of the process that is left on the next date
    matrix: Floats  # (rows · epochs, epochs), or empty
    event_norms: Floats  # (rows · 3, epochs): c'Wc of every event under it, or empty


class Models(NamedTuple):
    """Each is a base and a list of events, for one of the points."""

    point: Integers
    base: Integers
    events: NDArray[np.int32]  # (models, most events): ascending, then NO_EVENT
    shapes: Floats  # (models, shapes + most events): nodes or NaN, then log β of relaxations


def rows_of(arrays: _Rows, rows: Any) -> _Rows:
    """Some rows of each array."""
    return type(arrays)(*(array[rows] for array in arrays))


def put_rows(arrays: _Rows, rows: Any, values: _Rows) -> None:
    for array, value in zip(arrays, values, strict=True):
        array[rows] = value


def copied(arrays: _Rows) -> _Rows:
    return type(arrays)(*(array.copy() for array in arrays))


def stacked(*parts: _Rows) -> _Rows:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def records(count: int, kind: np.dtype[Any]) -> Records:
    """Zeros whose fields are attributes also when the kernels run uncompiled."""
    return np.zeros(count, np.dtype((np.record, kind)))
