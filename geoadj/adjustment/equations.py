"""Non-linear observation equations, E{y} = f(x), given as callables."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, is_sparse, real_array
from geoadj.adjustment.differentiation import numerical_jacobian
from geoadj.errors import InputError


@attrs.frozen(eq=False)
class ObservationEquations:
    """f(x) as functions of the vector of parameters.

    Parameters
    ----------
    predict
        ``predict(x)`` gives the m expected observations.
    jacobian
        ``jacobian(x)`` gives their derivatives, dense or scipy.sparse, of shape ``(m, n)``.
        Without it they are numerical, at about 40 predictions a parameter.
    difference
        ``difference(y, predicted)`` replaces ``y - predicted``, for angles that wrap.

    Examples
    --------
    >>> area = ObservationEquations(lambda x: [x[0] * x[1]])
    >>> area.derivatives(np.array([2.0, 3.0])).round(9)
    array([[3., 2.]])
    """

    predict: Callable[[Array], Any]
    jacobian: Callable[[Array], Any] | None = None
    difference: Callable[[Array, Array], Any] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self, recurse=False).items():
            if not callable(value) and (value is not None or name == "predict"):
                raise InputError(f"{name} must be a function, not {type(value).__name__}")

    def _predictions(self, x: Array) -> Array:
        """f(x), which may hold NaN where x is outside the domain."""
        with np.errstate(all="ignore"):
            values = real_array(self.predict(x.copy()), "the result of predict(x)")
        if values.ndim != 1:
            raise InputError(f"predict(x) must give a vector, not an array of shape {values.shape}")
        return values

    def _misclosures(self, y: Array, x: Array) -> Array:
        """Observed minus predicted."""
        predicted = self._predictions(x)
        if predicted.shape != y.shape:
            raise InputError(
                f"the equations predict {len(predicted)} observations, but y has {len(y)}"
            )
        return self._subtract(y, predicted)

    def _trial_misclosures(self, y: Array, x: Array) -> Array:
        """`_misclosures` at a point that may be outside the domain, where they are NaN."""
        try:
            return self._misclosures(y, x)
        except InputError:
            raise
        except (ValueError, ArithmeticError):  # how the math module says NaN
            return np.full(len(y), np.nan)

    def derivatives(self, parameters: Any) -> Any:
        """The Jacobian as a float array, or as a sparse array by rows."""
        x = real_array(parameters, "parameters")
        if x.ndim != 1 or x.size == 0:
            raise InputError(f"parameters must be one non-empty vector, not of shape {x.shape}")
        with np.errstate(all="ignore"):
            if self.jacobian is None:
                return numerical_jacobian(self._trial_misclosures, x, self._predictions(x))
            matrix = self.jacobian(x.copy())
        if is_sparse(matrix):
            from scipy import sparse

            return sparse.csr_array(matrix, dtype=np.float64)
        return real_array(matrix, "the result of jacobian(x)")

    def _subtract(self, y: Array, predicted: Array) -> Array:
        with np.errstate(all="ignore"):
            if self.difference is None:
                return y - predicted
            values = self.difference(y.copy(), predicted.copy())
        values = real_array(values, "the result of difference(y, predicted)")
        if values.shape != y.shape:
            raise InputError(
                f"difference(y, predicted) must give shape {y.shape}, not {values.shape}"
            )
        return values
