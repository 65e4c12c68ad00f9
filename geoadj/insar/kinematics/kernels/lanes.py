"""Eight values in a vector register: one for each noise mix, or for each of eight dates.

The compiler vectorises only innermost loops, and no recursion across its independent copies. This
type spells it out, and LLVM splits it for narrower registers. Uncompiled, it is a numpy array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from geoadj.insar.kinematics.kernels.state import MAX_MIXES, Array

Lanes = Any
WIDTH = MAX_MIXES


def load(rows: Array, row: int, start: int) -> Lanes:
    return rows[row, start : start + WIDTH].copy()


def store(rows: Array, row: int, start: int, value: Lanes) -> None:
    rows[row, start : start + WIDTH] = value


def load_row(rows: Array, row: int) -> Lanes:
    """A row of an array that has a column for each lane."""
    return rows[row].copy()


def store_row(rows: Array, row: int, value: Lanes) -> None:
    rows[row] = value


def spread(value: float) -> Lanes:
    return np.full(WIDTH, value)


def root(value: Lanes) -> Lanes:
    """NaN for a negative value."""
    return np.sqrt(np.where(value < 0, np.nan, value))


def multiply_add(left: Lanes, right: Lanes, addend: Lanes) -> Lanes:
    """Unlike the operators, it keeps the compiler from reordering a recursion."""
    return left * right + addend


def reciprocal_above(value: Lanes, limit: Lanes) -> Lanes:
    """1 / value where that value is above the limit, and zero elsewhere."""
    return np.divide(1.0, value, out=np.zeros(WIDTH), where=value > limit)


def prefer_wide() -> None:
    """Let the calling kernel's own loops use all of AVX-512, which by default they do not."""


class _LanesType(types.Type):
    pass


_LANES, _VECTOR = _LanesType("Lanes"), ir.VectorType(ir.DoubleType(), WIDTH)
_ROWS, _INDEX = types.float64[:, ::1], types.intp
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _compiled(function: Any, result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Register what emits a function's instructions, given the builder and the arguments."""

    def register(emit: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value) if kind == _ROWS else value
                for kind, value in zip(kinds, values, strict=True)
            ]
            emitted = emit(builder, *arguments)
            return context.get_dummy_value() if result == types.none else emitted

        template = {"key": function, "cases": [result(*kinds)]}
        infer_global(function)(type("Template", (ConcreteTemplate,), template))
        lower_builtin(function, *kinds)(lower)
        return emit

    return register


def _address(builder: Any, rows: Any, row: Any, start: Any = None) -> Any:
    if start is None:
        offset = builder.mul(row, row.type(WIDTH))
    else:
        offset = builder.add(builder.mul(row, builder.extract_value(rows.shape, 1)), start)
    return builder.bitcast(builder.gep(rows.data, [offset]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


@_compiled(load, _LANES, _ROWS, _INDEX, _INDEX)
@_compiled(load_row, _LANES, _ROWS, _INDEX)
def _load(builder: Any, *place: Any) -> Any:
    return builder.load(_address(builder, *place), align=8)


@_compiled(store, types.none, _ROWS, _INDEX, _INDEX, _LANES)
@_compiled(store_row, types.none, _ROWS, _INDEX, _LANES)
def _store(builder: Any, *arguments: Any) -> None:
    builder.store(arguments[-1], _address(builder, *arguments[:-1]), align=8)


@_compiled(spread, _LANES, types.float64)
def _spread(builder: Any, value: Any) -> Any:
    vector = _VECTOR(None)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_compiled(reciprocal_above, _LANES, _LANES, _LANES)
def _reciprocal_above(builder: Any, value: Any, limit: Any) -> Any:
    reciprocal = builder.fdiv(_VECTOR([1.0] * WIDTH), value)
    return builder.select(builder.fcmp_ordered(">", value, limit), reciprocal, _VECTOR(None))


@_compiled(prefer_wide, types.none)
def _prefer_wide(builder: Any) -> None:
    # As to a plain set, since llvmlite's own method knows no attributes that have a value.
    set.add(builder.function.attributes, '"prefer-vector-width"="512"')


_compiled(root, _LANES, _LANES)(lambda builder, value: _call(builder, "sqrt", value))
_compiled(multiply_add, *[_LANES] * 4)(lambda builder, *values: _call(builder, "fmuladd", *values))
_compiled(operator.add, *[_LANES] * 3)(ir.IRBuilder.fadd)
_compiled(operator.sub, *[_LANES] * 3)(ir.IRBuilder.fsub)
_compiled(operator.mul, *[_LANES] * 3)(ir.IRBuilder.fmul)
_compiled(operator.truediv, *[_LANES] * 3)(ir.IRBuilder.fdiv)
