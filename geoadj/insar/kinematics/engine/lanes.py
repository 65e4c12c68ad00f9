"""Numbers of eight points side by side in a vector register, and how the stages are compiled.

A recursion over dates cannot be vectorised, but it can run for several points at once. The
compiler does not see that, so this type spells it out; LLVM splits it for narrower registers.
Every lane does the same arithmetic, so a result does not depend on the point's neighbours.
Uncompiled, lanes are a numpy array. Nothing else here depends on numba's low-level interface.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from geoadj.jit import cached_kernel

WIDTH = 8
Lanes: TypeAlias = Any
"""A float, or the outcome of a comparison, for each lane."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Counting references to arrays would cost more than the arithmetic, so kernels allocate nothing.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SHARED = b"".join(
    Path(__file__).with_name(f"{name}.py").read_bytes()
    for name in ("lanes", "records", "tile", "design", "products")
)


def kernel(function: _Function) -> _Function:
    """Compile for calls from stages only, which spares compiling the Python interface."""
    return numba.njit(**_OPTIONS, **_INNER, forceinline=False)(function)


def inlined(function: _Function) -> _Function:
    """A kernel so small that passing its arguments would cost more than its work."""
    return numba.njit(**_OPTIONS, **_INNER, forceinline=True)(function)


def stage(function: _Function) -> _Function:
    """Compile for calls from Python, with an entry of its own in numba's cache."""
    # The cache watches only the stage's own file. Its entry is named after the shared ones.
    function.__qualname__ += "_" + hashlib.sha256(_SHARED).hexdigest()[:12]
    return cached_kernel(**_OPTIONS, no_cfunc_wrapper=True)(function)


def load(array: NDArray[np.float64], *index: int) -> Lanes:
    """From an array whose last axis is the lanes."""
    return array[index].copy()


def store(array: NDArray[np.float64], *index_and_value: Any) -> None:
    array[index_and_value[:-1]] = index_and_value[-1]


def load_span(row: NDArray[np.float64], start: int) -> Lanes:
    """Eight values in a row, instead of one of each point."""
    return row[start : start + WIDTH].copy()


def store_span(row: NDArray[np.float64], start: int, value: Lanes) -> None:
    row[start : start + WIDTH] = value


def transpose_in(
    source: NDArray[np.float64], rows: NDArray[np.int64], start: int, target: NDArray[np.float64]
) -> None:
    """Make eight columns, from ``start`` on, of a row for each lane into rows of ``target``."""
    target[start : start + WIDTH] = source[rows, start : start + WIDTH].T


def transpose_out(
    target: NDArray[np.float64], rows: NDArray[np.int64], start: int, source: NDArray[np.float64]
) -> None:
    """The reverse of :func:`transpose_in`."""
    target[rows, start : start + WIDTH] = source[start : start + WIDTH].T


def spread(value: float) -> Lanes:
    return np.full(WIDTH, float(value))


def where(condition: Lanes, one: Lanes, other: Lanes) -> Lanes:
    return np.asarray(np.where(condition, one, other), np.float64)


def any_lane(condition: Lanes) -> bool:
    return bool(np.any(condition))


def multiply_add(left: Lanes, right: Lanes, addend: Lanes) -> Lanes:
    return left * right + addend


def less_product(value: Lanes, left: Lanes, right: Lanes) -> Lanes:
    return value - left * right


def root(value: Lanes) -> Lanes:
    return np.sqrt(value)


def floor(value: Lanes) -> Lanes:
    return np.floor(value)


def larger(one: Lanes, other: Lanes) -> Lanes:
    """``other`` if either is NaN."""
    return np.where(one > other, one, other)


def smaller(one: Lanes, other: Lanes) -> Lanes:
    return np.where(one < other, one, other)


def _exponent(value: Lanes) -> Lanes:
    return np.frexp(value)[1] - 1.0


def _power_of_two(exponent: Lanes) -> Lanes:
    return np.exp2(exponent)


@inlined
def log(value: Lanes) -> Lanes:
    """Of positive values, to 1e-14, by the series of artanh."""
    exponent = _exponent(value * 1.4142135623730951)
    mantissa = value * _power_of_two(0.0 - exponent)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    total, square = spread(1 / 17), z * z
    for odd in range(15, 0, -2):
        total = multiply_add(total, square, 1 / odd)
    return multiply_add(exponent, 0.6931471805599453, 2.0 * z * total)


@inlined
def exp(value: Lanes) -> Lanes:
    """To 1e-8, which is ample for a weight."""
    value = smaller(larger(value, -700.0), 700.0)
    exponent = floor(multiply_add(value, 1.4426950408889634, 0.5))
    rest, total = multiply_add(exponent, -0.6931471805599453, value), spread(1.0)
    for order in range(7, 0, -1):
        total = multiply_add(total, rest * (1 / order), 1.0)
    return total * _power_of_two(exponent)


class _Vector(types.Type):
    pass


_LANES, _MASK = _Vector("Lanes"), _Vector("LaneMask")
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS if kind == _MASK else _FLOATS)
)


def _typed(function: Any, result: Callable[..., Any]) -> None:
    def generic(self: Any, arguments: Any, keywords: Any) -> Any:
        kind = result(*arguments)
        return None if kind is None else kind(*map(types.unliteral, arguments))

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic}))


def _define(function: Any, result: Any, count: int, emit: Callable[..., Any]) -> None:
    """``emit`` gets the builder and the arguments, with plain numbers spread over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _Vector)
            else _splat(builder, context.cast(builder, value, kind, types.float64))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    if function.__module__ == __name__:
        _typed(function, lambda *kinds: result)
        lower_builtin(function, *[types.Any] * count)(lower)
        return
    _typed(function, lambda *kinds: result if {_LANES, _MASK} & set(kinds) else None)
    others = _Vector, types.Number, types.Boolean
    mixed = {pair for other in others for pair in ((_Vector, other), (other, _Vector))}
    for kinds in mixed if count == 2 else [(_Vector,)]:
        lower_builtin(function, *kinds)(lower)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _shuffled(builder: Any, one: Any, other: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), WIDTH)(places))


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.fcmp_ordered(sign, one, other)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _emit_less_product(builder: Any, value: Any, left: Any, right: Any) -> Any:
    return _intrinsic("fmuladd")(builder, builder.fneg(left), right, value)


def _emit_any(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned(
        "!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)
    )


def _emit_exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([52] * WIDTH))
    return builder.sitofp(builder.sub(biased, _INTEGERS([1023] * WIDTH)), _FLOATS)


def _emit_power(builder: Any, exponent: Any) -> Any:
    # Adding 2⁵² leaves the biased exponent in the lowest bits.
    biased = builder.fadd(exponent, _FLOATS([2.0**52 + 1023] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([52] * WIDTH))
    return builder.bitcast(bits, _FLOATS)


for _function, _result, _count, _emit in (
    (operator.add, _LANES, 2, ir.IRBuilder.fadd),
    (operator.sub, _LANES, 2, ir.IRBuilder.fsub),
    (operator.mul, _LANES, 2, ir.IRBuilder.fmul),
    (operator.truediv, _LANES, 2, ir.IRBuilder.fdiv),
    (operator.gt, _MASK, 2, _comparison(">")),
    (operator.ge, _MASK, 2, _comparison(">=")),
    (operator.lt, _MASK, 2, _comparison("<")),
    (operator.le, _MASK, 2, _comparison("<=")),
    (operator.eq, _MASK, 2, _comparison("==")),
    (operator.and_, _MASK, 2, ir.IRBuilder.and_),
    (operator.or_, _MASK, 2, ir.IRBuilder.or_),
    (abs, _LANES, 1, _intrinsic("fabs")),
    (spread, _LANES, 1, lambda builder, value: value),
    (where, _LANES, 3, ir.IRBuilder.select),
    (any_lane, types.boolean, 1, _emit_any),
    (multiply_add, _LANES, 3, _intrinsic("fmuladd")),
    (less_product, _LANES, 3, _emit_less_product),
    (root, _LANES, 1, _intrinsic("sqrt")),
    (floor, _LANES, 1, _intrinsic("floor")),
    (larger, _LANES, 2, _choice(">")),
    (smaller, _LANES, 2, _choice("<")),
    (_exponent, _LANES, 1, _emit_exponent),
    (_power_of_two, _LANES, 1, _emit_power),
):
    _define(_function, _result, _count, _emit)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    """Of eight floats in a C-ordered array. An index that is one short means the lanes' axis."""
    array = context.make_array(kind)(context, builder, array)
    offset, size = index[0], index[0].type
    for axis, place in enumerate(index[1:], start=1):
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), place)
    if len(index) < kind.ndim:
        offset = builder.mul(offset, size(WIDTH))
    return builder.bitcast(builder.gep(array.data, [offset]), _FLOATS.as_pointer())


def _lanes_at(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    # The loops are vectorised already, and unrolling them would only double the time to compile.
    builder.function.attributes.add("optsize")
    pairs = zip(kinds[1 : max(kinds[0].ndim, 2)], values[1:], strict=False)
    index = [context.cast(builder, value, kind, types.intp) for kind, value in pairs]
    return _address(context, builder, kinds[0], values[0], index)


@lower_builtin(load_span, types.VarArg(types.Any))
@lower_builtin(load, types.VarArg(types.Any))
def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_lanes_at(context, builder, signature.args, values), align=8)


@lower_builtin(store_span, types.VarArg(types.Any))
@lower_builtin(store, types.VarArg(types.Any))
def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[-1], _lanes_at(context, builder, signature.args, values), align=8)
    return context.get_dummy_value()


def _lower_transposition(inwards: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, (wide, rows, start, narrow) = signature.args, values
        rows = context.make_array(kinds[1])(context, builder, rows).data
        points, dates = [], []
        for step in map(start.type, range(WIDTH)):
            row = builder.load(builder.gep(rows, [step]))
            points.append(_address(context, builder, kinds[0], wide, [row, start]))
            dates.append(_address(context, builder, kinds[3], narrow, [builder.add(start, step)]))
        vectors = [builder.load(place, align=8) for place in (points if inwards else dates)]
        for bit in 1, 2, 4:  # each round swaps one bit of the row with that of the column
            low = [WIDTH + k - bit if k & bit else k for k in range(WIDTH)]
            high = [WIDTH + k if k & bit else k + bit for k in range(WIDTH)]
            vectors = [
                _shuffled(builder, vectors[k & ~bit], vectors[k | bit], high if k & bit else low)
                for k in range(WIDTH)
            ]
        for vector, place in zip(vectors, dates if inwards else points, strict=True):
            builder.store(vector, place, align=8)
        return context.get_dummy_value()

    return lower


_typed(load, lambda array, *index: _LANES if array.ndim == len(index) + 1 else None)
_typed(
    store,
    lambda array, *rest: types.none if (array.ndim, _LANES) == (len(rest), rest[-1]) else None,
)
_typed(load_span, lambda *kinds: _LANES)
_typed(store_span, lambda *kinds: types.none)
for _inwards, _transpose in (True, transpose_in), (False, transpose_out):
    _typed(_transpose, lambda *kinds: types.none)
    lower_builtin(_transpose, *[types.Any] * 4)(_lower_transposition(_inwards))
