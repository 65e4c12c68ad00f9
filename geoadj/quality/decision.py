"""The outcome of a statistical test, and the level at which it is made."""

from typing import Any

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment.arrays import real_array, whole_number
from geoadj.quality.b_method import BMethod, critical_value, one_probability

# A B-method, or one probability of a false alarm for tests of every dimension.
Level = BMethod | float

DEFAULT_METHOD = BMethod()


def alpha_and_critical_value(level: Level, q: int) -> tuple[float, float]:
    """Of a χ²(q) test; NaN if q is 0."""
    if isinstance(level, BMethod):
        return (float(level.level(q)), float(level.critical_value(q))) if q else (np.nan, np.nan)
    alpha = one_probability(level, "level")
    return (alpha, float(critical_value(alpha, q))) if q else (np.nan, np.nan)


def _numbers(statistic: Any) -> Any:
    return real_array(statistic, "statistic")[()]


@attrs.frozen(eq=False)
class Decision:
    """A statistic, or an array of them, beside its critical value at level ``alpha``.

    ``distribution`` is ``"chi-square"``, ``"F"``, or the two-sided ``"normal"`` or ``"t"``.
    Where nothing can be tested the statistic is NaN, and neither accepted nor rejected.

    >>> decision = Decision.chi_square(7.0, degrees_of_freedom=2, level=0.05)
    >>> print(decision.rejected, round(decision.critical_value, 3), decision.p_value.round(4))
    True 5.991 0.0302
    """

    statistic: Any
    critical_value: float
    alpha: float
    distribution: str
    degrees_of_freedom: tuple[int, ...]

    @classmethod
    def chi_square(cls, statistic: Any, degrees_of_freedom: int, level: Level) -> "Decision":
        statistic, q = (
            _numbers(statistic),
            whole_number(degrees_of_freedom, "degrees_of_freedom", 0),
        )
        alpha, critical = alpha_and_critical_value(level, q)
        return cls(statistic if q else statistic * np.nan, critical, alpha, "chi-square", (q,))

    @classmethod
    def fisher(
        cls, statistic: Any, degrees_of_freedom: int, redundancy: int, level: Level
    ) -> "Decision":
        statistic, q = (
            _numbers(statistic),
            whole_number(degrees_of_freedom, "degrees_of_freedom", 0),
        )
        redundancy = whole_number(redundancy, "redundancy", 0)
        alpha, _ = alpha_and_critical_value(level, q)
        if q == 0:
            return cls(statistic * np.nan, np.nan, alpha, "F", (q, redundancy))
        # The lower tail of the reciprocal keeps its digits at a small alpha.
        critical = 1 / float(special.fdtri(redundancy, q, alpha))
        return cls(statistic, critical, alpha, "F", (q, redundancy))

    @classmethod
    def normal(cls, statistic: Any, level: Level) -> "Decision":
        alpha, critical = alpha_and_critical_value(level, 1)
        return cls(_numbers(statistic), critical**0.5, alpha, "normal", ())

    @classmethod
    def student(cls, statistic: Any, redundancy: int, level: Level) -> "Decision":
        alpha, _ = alpha_and_critical_value(level, 1)
        statistic, redundancy = _numbers(statistic), whole_number(redundancy, "redundancy", 0)
        critical = -float(special.stdtrit(redundancy, alpha / 2))
        return cls(statistic, critical, alpha, "t", (redundancy,))

    @property
    def ratio(self) -> Any:
        """The size of the statistic over its critical value."""
        return np.abs(self.statistic) / self.critical_value

    @property
    def testable(self) -> Any:
        return ~np.isnan(self.statistic)

    @property
    def rejected(self) -> Any:
        return self.ratio > 1

    @property
    def accepted(self) -> Any:
        return self.ratio <= 1

    @property
    def p_value(self) -> Any:
        """The probability of a statistic at least this large if the model holds."""
        size, freedom = np.abs(self.statistic), self.degrees_of_freedom
        match self.distribution:
            case "chi-square":
                return special.chdtrc(freedom[0], size)
            case "F":
                return special.fdtrc(freedom[0], freedom[1], size)
            case "t":
                return 2 * special.stdtr(freedom[0], -size)
        return 2 * special.ndtr(-size)

    def __bool__(self) -> bool:
        raise TypeError("a Decision is neither true nor false; use .rejected or .accepted")
