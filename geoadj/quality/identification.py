"""Ranking of alternative hypotheses by their test ratio."""

from abc import ABC, abstractmethod
from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Array, Indices, square_sums
from geoadj.quality.decision import Level, alpha_and_critical_value
from geoadj.quality.hypothesis import Hypothesis, PreparedHypothesis, outlier_name
from geoadj.quality.outliers import PreparedOutliers

# Statistics that correlate this closely to 1 are equal for any observations.
_SAME_SPAN = 1 - 1e-9


@attrs.frozen
class Candidate:
    """One tested hypothesis: its statistic T and critical value k."""

    name: str
    statistic: float
    critical_value: float
    degrees_of_freedom: int

    @property
    def ratio(self) -> float:
        return self.statistic / self.critical_value


@attrs.frozen
class Ranking:
    """The hypothesis with the largest ratio T/k, and the next best ones.

    No observations can tell those named in ``indistinguishable`` from ``best``, which is merely
    the first of them. They are not repeated among the ``runners_up``.
    """

    best: Candidate
    indistinguishable: tuple[str, ...]
    runners_up: tuple[Candidate, ...]


class Alternatives(ABC):
    """A set of hypotheses, prepared against one model."""

    __slots__ = ()

    @property
    @abstractmethod
    def degrees_of_freedom(self) -> Indices:
        """Of each hypothesis; 0 if it cannot be tested."""

    @abstractmethod
    def statistics(self, whitened: Array) -> Array:
        """Each hypothesis's T, summed over the columns of whitened residuals."""

    @abstractmethod
    def name(self, index: int) -> str: ...

    @abstractmethod
    def member(self, index: int) -> PreparedHypothesis: ...

    def rank(
        self, fit: Adjustment, level: Level, runners_up: int
    ) -> tuple[Ranking, PreparedHypothesis] | None:
        """The ranking and its winner, or None if no hypothesis can be tested."""
        freedom = self.degrees_of_freedom
        testable = np.flatnonzero(freedom)
        if testable.size == 0:
            return None
        dimensions, which = np.unique(freedom, return_inverse=True)
        critical = np.array([alpha_and_critical_value(level, q)[1] for q in dimensions])[which]
        statistics = self.statistics(fit.model.covariance.whiten(fit.residuals[:, None]))
        order = testable[np.argsort(-(statistics / critical)[testable], kind="stable")]

        top = order[0]
        overlap = self.statistics(self.member(top).basis)
        same = (freedom == freedom[top]) & (overlap >= _SAME_SPAN * freedom[top])
        same[top] = True
        # Rounding must not decide between equal statistics, so the first in the set wins.
        best, *twins = np.flatnonzero(same).tolist()
        candidates = [
            Candidate(self.name(i), float(statistics[i]), float(critical[i]), int(freedom[i]))
            for i in (best, *order[~same[order]][:runners_up])
        ]
        ranking = Ranking(candidates[0], tuple(map(self.name, twins)), tuple(candidates[1:]))
        return ranking, self.member(best)


@attrs.frozen(eq=False)
class ListedAlternatives(Alternatives):
    members: tuple[PreparedHypothesis, ...]

    @cached_property
    def degrees_of_freedom(self) -> Indices:
        return np.array([member.degrees_of_freedom for member in self.members], dtype=np.intp)

    def statistics(self, whitened: Array) -> Array:
        return np.array([np.sum((member.basis.T @ whitened) ** 2) for member in self.members])

    def name(self, index: int) -> str:
        return self.members[index].hypothesis.name

    def member(self, index: int) -> PreparedHypothesis:
        return self.members[index]


@attrs.frozen(eq=False)
class OutlierAlternatives(Alternatives):
    outliers: PreparedOutliers

    @property
    def degrees_of_freedom(self) -> Indices:
        return self.outliers.testable.astype(np.intp)

    def statistics(self, whitened: Array) -> Array:
        return square_sums(self.outliers.of_whitened(whitened).T)

    def name(self, index: int) -> str:
        return outlier_name(index)

    def member(self, index: int) -> PreparedHypothesis:
        model = self.outliers.model
        return Hypothesis.outlier(index, model.size).prepare(model)
