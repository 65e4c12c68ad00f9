"""Terms written as sympy expressions."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.symbolic import check_expression
from geoadj.errors import InputError
from geoadj.insar.kinematics.shapes import Interval, ShapeParameter, is_shape_list
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Timeline

TIME, WARMING = "t", "dT"


def _as_shapes(shapes: Any) -> tuple[ShapeParameter, ...]:
    if isinstance(shapes, Mapping) and all(np.shape(pair) == (2,) for pair in shapes.values()):
        return tuple(Interval(str(name), *bounds) for name, bounds in shapes.items())
    if not is_shape_list(shapes):
        raise InputError(
            f"nonlinear must be {{name: (lower, upper)}}, or a list of Interval and Choice, "
            f"not {shapes!r}"
        )
    return tuple(shapes)


@attrs.frozen
class SymbolicTerm(Term):
    """A term given as a sympy expression in ``t`` (years) and ``dT`` (kelvin).

    Every other symbol is a parameter. Those named in ``nonlinear`` are searched within their
    bounds, and the expression must be linear in the rest. Result columns are ``name_symbol``.

    >>> import sympy
    >>> t, a, tau = sympy.symbols("t a tau")
    >>> creep = SymbolicTerm("creep", a * sympy.log(1 + t / tau), {"tau": (0.1, 5)}, is_trend=True)
    >>> creep.parameters
    ('creep_a',)
    """

    name: str
    expression: Any
    nonlinear: tuple[ShapeParameter, ...] = attrs.field(default=(), converter=_as_shapes)
    is_trend: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        import sympy  # slow to import, and most runs have no symbolic term

        check_expression(self.expression, f"the term {self.name!r}")
        for shape in self.nonlinear:
            if shape.name in (TIME, WARMING):
                raise InputError(f"{shape.name} is a variable of {self.name!r}, and has no bounds")
            if shape.name not in self._symbols():
                raise InputError(f"{shape.name} does not occur in the term {self.name!r}")
        linear = self._linear()
        for symbol, column in zip(linear, self._derivatives(), strict=True):
            if column.has(*linear):
                raise InputError(
                    f"the term {self.name!r} is not linear in {symbol}; give the bounds of each "
                    "non-linear parameter as nonlinear={name: (lower, upper)}"
                )
        if sympy.simplify(self.expression.subs(dict.fromkeys(linear, 0))) != 0 or not linear:
            raise InputError(f"every part of the term {self.name!r} needs an unknown factor")

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_{symbol}" for symbol in self._linear())

    def shape_parameters(self, timeline: Timeline) -> Sequence[ShapeParameter]:
        return [attrs.evolve(shape, name=f"{self.name}_{shape.name}") for shape in self.nonlinear]

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return self._evaluate(self._derivatives(), timeline, shape)

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        import sympy

        time, real_time = self._symbols().get(TIME, sympy.Symbol(TIME)), sympy.Dummy(real=True)
        rates = [
            # A jump has no rate on either side of it.
            column.subs(time, real_time)
            .diff(real_time)
            .replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
            .subs(real_time, time)
            for column in self._derivatives()
        ]
        if any(rate.has(sympy.Derivative) for rate in rates):
            return super().rates(timeline, *shape)
        return self._evaluate(rates, timeline, shape)

    def _symbols(self) -> dict[str, Any]:
        return {str(symbol): symbol for symbol in sorted(self.expression.free_symbols, key=str)}

    def _linear(self) -> list[Any]:
        others = {TIME, WARMING, *(shape.name for shape in self.nonlinear)}
        return [symbol for name, symbol in self._symbols().items() if name not in others]

    def _derivatives(self) -> list[Any]:
        return [self.expression.diff(symbol) for symbol in self._linear()]

    def _evaluate(self, expressions: list[Any], timeline: Timeline, shape: Sequence[Any]) -> Any:
        import sympy

        symbols = self._symbols()
        values = {p.name: value for p, value in zip(self.nonlinear, shape, strict=True)}
        if TIME in symbols:
            values[TIME] = timeline.years
        if WARMING in symbols:
            values[WARMING] = timeline.warming
        arguments = [symbols[name] for name in values]
        return sympy.lambdify(arguments, expressions, ["scipy", "numpy"])(*values.values())
