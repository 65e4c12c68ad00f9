"""The memory that the kernels work in, and how they are compiled.

Kernels allocate nothing. Small state lives in one numpy record, ``job``, which is passed as a
pointer; whatever grows with the number of epochs lives in ``Tables``. A thread owns one of each.

Words used throughout:

atom    a column that does not depend on the point: of a linear term, or of a non-linear term at
        one node of its grid. The point's own series is one more atom, ``own_atom``.
base    a model without its events.
event   a kind and a date, coded as ``family * job.padded + epoch``.
slot    the tables for one weight matrix W: one for each noise mix, and again for points with gaps.
frame   the columns of the model being fitted, with the Cholesky factor of their products.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Job = Any
Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
COMPILE_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "_nrt": False,  # counting references to array views would cost more than the arithmetic
}


def kernel(function: _Function) -> _Function:
    """Compile for calls from other kernels only, which spares compiling the Python interface."""
    return numba.njit(**COMPILE_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


MAX_TERMS = 16
MAX_BASES = 256
MAX_SHAPES = 6
MAX_COLUMNS = 32
MAX_BLEND = 256
MAX_MIXES = 8
CACHED_EVENTS = 6
LANES = 16
"""Rows are padded to a multiple of this, so that vector loops have no remainder."""

LARGEST_VALUE = 1e30
"""Beyond this a value is a no-data code or damage, and its square could overflow."""

ABSORBED = 1e-12
"""A column is dependent when the model leaves less than this share of its squared norm."""

# As numpy scalars, because numba compiles a function anew for each Python constant passed to it.
_INTEGERS: Any = np.arange(-1, 16, dtype=np.int64)
NONE, FIRST = _INTEGERS[:2]
BREAKPOINT, STEP, OUTLIER = _INTEGERS[1:4]
YES, NO = _INTEGERS[:2] < 0
DIFFERENCE, RATIO, PROBABILITY = range(3)

STATUSES = ("ok", "empty", "too_short", "constant", "reference", "not_finite", "undetermined")
OK, EMPTY, TOO_SHORT, CONSTANT, REFERENCE, NOT_FINITE, UNDETERMINED = range(len(STATUSES))

# Rows of Tables.vectors. Columns of the frame follow.
YEARS, INTERVAL, DECAY, PRESENT, GAP_PATTERN, WEIGHTED, SPARE, COLUMNS = range(8)
VECTOR_ROWS = COLUMNS + MAX_COLUMNS + 1

# Rows of Tables.filters[slot].
PRECISION, GAIN, CARRY = range(3)

# The first rows of Tables.cross are scratch. Each slot then has a row for each atom, followed by
# the events' squared norms, the cached events, and two rows for each base.
NUMERATOR, REMAINDER, RECIPROCAL, BLENDED = _INTEGERS[1:5]
SCRATCH_ROWS = int(BLENDED) + MAX_COLUMNS

# Rows of Output.numbers and Output.codes; those of the terms and events follow.
NUMBERS = (
    "velocity", "velocity_std", "velocity_last", "velocity_last_std", "velocity_h0",
    "velocity_h0_std", "test_ratio", "omt_ratio", "runner_up_margin", "sigma", "sigma_posterior",
    "coherence",
)  # fmt: skip
(
    VELOCITY, VELOCITY_STD, VELOCITY_LAST, VELOCITY_LAST_STD, VELOCITY_H0,
    VELOCITY_H0_STD, TEST_RATIO, OMT_RATIO, MARGIN, SIGMA, SIGMA_POSTERIOR,
    COHERENCE,
) = range(len(NUMBERS))  # fmt: skip
STATUS, MODEL, RUNNER_UP, EPOCHS, MIX, CODE_ROWS = range(6)

_TERM_FIELDS = ("atom", "width", "nodes", "shape", "shapes", "moves", "row", "mdv_row")
_SETTINGS = (
    "epochs", "padded", "own_atom", "terms", "linear_terms", "bases", "families", "max_events",
    "offset", "reference", "steady_size", "fewest_epochs", "fewest_for_noise", "exhaustive",
    "forced", "comparison", "gated", "mixes", "usual_mix", "rate_support", "slot_rows",
)  # fmt: skip
_POINT = (
    "count", "first", "middle", "last", "gapped", "slot", "row", "threshold_count", "columns",
    "linear_size", "fixed_size", "fitted_size", "next_cached", "leader", "second",
)  # fmt: skip
_SLOTS = 2 * MAX_MIXES

JOB = np.dtype(
    [
        # The library and the settings.
        *((name, "i8") for name in _SETTINGS),
        *((f"term_{name}", "i8", MAX_TERMS) for name in _TERM_FIELDS),
        *((f"shape_{name}", "i8", MAX_SHAPES) for name in ("nodes", "stride", "refined")),
        *((name, "i8", 3) for name in ("family_of", "kind_of", "event_mdv_row")),
        ("event_row", "i8", (3, 2)),
        ("event_code_row", "i8", (3, 2)),
        ("base_terms", "i8", MAX_BASES),  # one bit a term
        ("model_of", "i2", (MAX_BASES, 4, 4)),  # by base and two families, each counted from one
        ("correlated_share", "f8", MAX_MIXES),
        ("mix_penalty", "f8", MAX_MIXES),
        ("lag_one", "f8", MAX_MIXES),  # correlation of neighbouring dates under each mix
        ("wavenumber", "f8"),
        # The slots.
        *((name, "i8", _SLOTS) for name in ("has_filter", "has_tables", "has_data")),
        ("cached_event", "i8", (_SLOTS, CACHED_EVENTS)),
        ("log_determinant", "f8", _SLOTS),  # log|Q|, plus the penalty of the mix
        ("unit_mdv", "f8", (_SLOTS, MAX_TERMS + 3)),
        # All mixes side by side.
        ("has_mix_filters", "i8", 2),
        ("mix_log_determinant", "f8", (2, MAX_MIXES)),
        ("mix_deviance", "f8", MAX_MIXES),
        ("whitened_for", "i8"),  # which of the two sets of filters
        ("whitened_atom", "i8", MAX_COLUMNS),
        *((name, "i8") for name in ("whitened_columns", "has_whitened_data", "products_with_data")),
        # The point and its search.
        *((name, "i8") for name in _POINT),
        *((name, "f8") for name in ("level", "variance", "deviance_shift", "steady_deviance")),
        ("settled", "i8", 4),  # a model, its two events, and the mix that suits them
        ("peak_event", "i8", 3),
        ("peak_gain", "f8", 3),
        # The frame.
        *((name, "i8", MAX_COLUMNS) for name in ("column_event", "column_term", "column_index")),
        ("blend_size", "i8", MAX_COLUMNS),
        ("blend_atom", "i8", (MAX_COLUMNS, MAX_BLEND)),
        ("blend_weight", "f8", (MAX_COLUMNS, MAX_BLEND)),
        ("event_product", "f8"),
        ("products", "f8", MAX_COLUMNS),
        ("lower", "f8", (MAX_COLUMNS, MAX_COLUMNS)),
        ("inverse", "f8", (MAX_COLUMNS, MAX_COLUMNS)),
        *((name, "f8", MAX_COLUMNS) for name in ("scale", "score", "solution", "gradient")),
        ("square_sum", "f8", MAX_COLUMNS + 1),
        *((name, "f8", MAX_SHAPES) for name in ("position", "shape_from", "step", "last_step")),
        ("stencil_start", "i8", MAX_SHAPES),
        ("stencil", "f8", (MAX_SHAPES, 2, 6)),  # weights of the value and of its derivative
        ("pick_row", "i8", MAX_BLEND + 2),
        ("pick_weight", "f8", MAX_BLEND + 2),
        ("column_row", "i8", MAX_COLUMNS),
    ],
    align=True,
)

MODEL_FIT = np.dtype(
    [
        *((name, "i8") for name in ("base_number", "events", "dimension", "mix", "expanded")),
        *((name, "f8") for name in ("threshold", "statistic", "score")),
        ("event", "i8", 2),
        ("position", "f8", MAX_SHAPES),
    ],
    align=True,
)


class Tables(NamedTuple):
    atoms: Array  # (atoms + 1, padded)
    vectors: Array  # (VECTOR_ROWS, padded)
    filters: Array  # (slots, 3, padded)
    mix_filters: Array  # (2, 3, padded, MAX_MIXES): for complete points, and for gaps
    whitened: Array  # (MAX_COLUMNS + 1, padded, MAX_MIXES): the frame's columns, and the series
    mix_products: Array  # (2, MAX_COLUMNS + 1, MAX_COLUMNS + 1, MAX_MIXES): theirs, and its factor
    dense: Array  # (3, epochs, epochs): W as given, for complete points, for gaps; or empty
    gram: Array  # (slots, atoms + 2, atoms + 1): a'Wb; the last row repeats the diagonal
    cross: Array  # (rows, 3 * padded): a'Wc for every event c
    nodes: Array  # (MAX_COLUMNS + 2, most nodes): scratch of the grid search
    fits: Array  # MODEL_FIT of each model under the current weights


class Problem(NamedTuple):
    rates: Array  # (atoms, padded)
    white: Array  # (mixes, padded): white variance of each date
    thresholds: Array  # (epochs + 1, models), by the number of observations
    overall: Array  # (epochs + 1, added parameters): critical values of the overall model test
    best: Array  # MODEL_FIT of each model, over all the noise mixes tried


class Output(NamedTuple):
    numbers: Array  # (rows, points)
    codes: Array  # (rows, points)
    statistics: Array  # (points, models), or empty: T of every model
