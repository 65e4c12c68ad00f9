"""Observation equations written as sympy expressions. sympy is loaded on first use."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, as_tuple, distinct_names, finite_array, listing
from geoadj.adjustment.equations import ObservationEquations
from geoadj.errors import InputError


def check_expression(expression: Any, owner: str) -> None:
    """Refuse what cannot be evaluated. Text is refused too, as sympy would run it as code."""
    import sympy

    if not isinstance(expression, sympy.Expr):
        raise InputError(f"{owner} needs a sympy expression, not {expression!r}")
    if len(set(map(str, expression.free_symbols))) < len(expression.free_symbols):
        raise InputError(
            f"{owner} has two symbols of one name, with different assumptions; "
            "define each symbol once"
        )
    for function in expression.atoms(sympy.core.function.AppliedUndef):
        if not hasattr(function, "_imp_"):  # sympy's mark of a numerical implementation
            raise InputError(f"{owner} uses {function}, which is not defined")


def _as_names(parameters: Any) -> tuple[str, ...]:
    return distinct_names(map(str, as_tuple(parameters)), "parameter")


def _as_constants(constants: Any) -> dict[str, Array]:
    if not isinstance(constants, Mapping | None):
        raise InputError(f"constants must be {{symbol: number or column}}, not {constants!r}")
    columns = {
        str(name): finite_array(values, f"the constant {name}")
        for name, values in (constants or {}).items()
    }
    for name, values in columns.items():
        if values.ndim > 1 or values.size == 0:
            raise InputError(f"{name} must be a number or a column, not of shape {values.shape}")
    return columns


@attrs.frozen(eq=False)
class SymbolicEquations:
    """f(x) as sympy expressions, with exact derivatives.

    Parameters
    ----------
    expressions
        One expression or several. Each stands for one observation a row of the columns that it
        uses, or for a single one if it uses none. The observations follow in that order.
    parameters
        The unknown symbols, or their names, in the order of x.
    constants
        A number or a column of numbers for every other symbol.
    difference
        As in `ObservationEquations`.

    Examples
    --------
    >>> import sympy
    >>> a, b, t = sympy.symbols("a b t")
    >>> power = SymbolicEquations([a * t**b, a], [a, b], {t: [1, 2, 3]})
    >>> power.compiled.predict([2.0, 2.0])
    array([ 2.,  8., 18.,  2.])
    """

    expressions: tuple[Any, ...] = attrs.field(converter=as_tuple)
    parameters: tuple[str, ...] = attrs.field(converter=_as_names)
    constants: dict[str, Array] = attrs.field(default=None, converter=_as_constants)
    difference: Callable[[Array, Array], Any] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.expressions or not self.parameters:
            raise InputError("give at least one expression and one parameter")
        if both := [name for name in self.parameters if name in self.constants]:
            raise InputError(f"{listing(both)} cannot be both a parameter and a constant")
        for index, expression in enumerate(self.expressions):
            check_expression(expression, f"equation {index}")
            used = set(map(str, expression.free_symbols))
            if unknown := sorted(used.difference(self.parameters, self.constants)):
                raise InputError(
                    f"equation {index} uses {listing(unknown)}; "
                    "list each symbol among the parameters or give it a value in constants"
                )
            self._rows(expression)

    @cached_property
    def compiled(self) -> ObservationEquations:
        """The same equations as numpy functions."""
        groups = [self._group(expression) for expression in self.expressions]
        ends = np.cumsum([group.rows for group in groups])

        def predict(x: Array) -> Array:
            return np.concatenate([group.evaluate(group.value, x)[0] for group in groups])

        def jacobian(x: Array) -> Array:
            matrix = np.zeros((ends[-1], len(self.parameters)))
            for group, end in zip(groups, ends, strict=True):
                if group.columns:
                    slopes = group.evaluate(group.slopes, x)
                    matrix[end - group.rows : end, group.columns] = slopes.T
            return matrix

        return ObservationEquations(predict, jacobian, difference=self.difference)

    def _rows(self, expression: Any) -> int:
        used = sorted(set(map(str, expression.free_symbols)).intersection(self.constants))
        lengths = {name: len(self.constants[name]) for name in used if self.constants[name].ndim}
        if len(set(lengths.values())) > 1:
            found = listing(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"the columns in {expression} must have one length, but {found}")
        return max(lengths.values(), default=1)

    def _group(self, expression: Any) -> "_Group":
        import sympy

        symbols = {str(symbol): symbol for symbol in expression.free_symbols}
        columns = [j for j, name in enumerate(self.parameters) if name in symbols]
        known = {symbols[name]: self.constants[name] for name in symbols if name in self.constants}
        # lambdify would print a float with only 15 digits.
        numbers = {number: np.float64(number) for number in expression.atoms(sympy.Float)}
        known |= {key: value for key, value in numbers.items() if float(f"{value:.15g}") != value}
        originals = [*(symbols[self.parameters[j]] for j in columns), *known]
        # Abs and the like have derivatives only in real symbols.
        arguments = [sympy.Symbol(f"argument{k}", real=True) for k in range(len(originals))]
        real = expression.xreplace(dict(zip(originals, arguments, strict=True)))
        derivatives = [
            real.diff(unknown).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
            for unknown in arguments[: len(columns)]
        ]
        if any(derivative.has(sympy.Derivative) for derivative in derivatives):
            raise InputError(
                f"sympy cannot differentiate {expression}; give it as ObservationEquations"
            )
        value, slopes = (
            sympy.lambdify(arguments, outputs, ["scipy", "numpy"])
            for outputs in ([real], derivatives)
        )
        return _Group(self._rows(expression), columns, list(known.values()), value, slopes)


@attrs.frozen(eq=False)
class _Group:
    """The observations of one expression, which depends on the parameters in ``columns``."""

    rows: int
    columns: list[int]
    constants: list[Any]
    value: Callable[..., Any]
    slopes: Callable[..., Any]

    def evaluate(self, function: Callable[..., Any], x: Array) -> Array:
        outputs = function(*np.asarray(x, dtype=np.float64)[self.columns], *self.constants)
        return np.array([np.broadcast_to(output, self.rows) for output in outputs])
