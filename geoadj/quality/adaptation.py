"""Detection, identification and adaptation (Baarda 1968; Teunissen 1990)."""

from collections.abc import Iterable
from enum import StrEnum

import attrs

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import whole_number
from geoadj.errors import InputError
from geoadj.quality.decision import DEFAULT_METHOD, Decision, Level
from geoadj.quality.hypothesis import Hypothesis, PreparedHypothesis, model_of, prepared_set
from geoadj.quality.identification import (
    Alternatives,
    ListedAlternatives,
    OutlierAlternatives,
    Ranking,
)
from geoadj.quality.model_tests import overall_model_test
from geoadj.quality.outliers import PreparedOutliers


class DiaOutcome(StrEnum):
    """Why the procedure ended."""

    ACCEPTED = "accepted"
    UNIDENTIFIED = "unidentified"  # rejected, but no hypothesis has a test ratio above 1
    NO_REDUNDANCY = "no redundancy"  # nothing is left to test the model with
    LIMIT_REACHED = "limit reached"  # still rejected after max_adaptations


@attrs.frozen(eq=False)
class DiaStep:
    """One overall model test and, if it rejected and a hypothesis was testable, the ranking."""

    overall: Decision
    ranking: Ranking | None = None
    adapted: bool = False


@attrs.frozen(eq=False)
class DiaResult:
    """The last ``adjustment``, with a parameter for every adapted bias, and how it was reached."""

    outcome: DiaOutcome
    adjustment: Adjustment
    steps: tuple[DiaStep, ...]

    @property
    def accepted(self) -> bool:
        return self.outcome is DiaOutcome.ACCEPTED

    @property
    def adapted(self) -> tuple[str, ...]:
        """The names of the adapted hypotheses, in order."""
        return tuple(ranking.best.name for ranking in self._adaptations())

    @property
    def ambiguous(self) -> bool:
        """Whether an adapted hypothesis could not be told from another."""
        return any(ranking.indistinguishable for ranking in self._adaptations())

    def _adaptations(self) -> list[Ranking]:
        return [step.ranking for step in self.steps if step.adapted and step.ranking]


def dia(
    fit: Adjustment,
    hypotheses: Iterable[Hypothesis | PreparedHypothesis] | None = None,
    level: Level = DEFAULT_METHOD,
    *,
    max_adaptations: int | None = None,
    runners_up: int = 3,
) -> DiaResult:
    """Extend the model with the hypothesis of largest test ratio until the overall test passes.

    Without ``hypotheses`` there is one for each observation: iterated data snooping.

    >>> import numpy as np
    >>> from geoadj import GaussMarkovModel
    >>> result = dia(GaussMarkovModel(np.ones(6), 1.0).adjust([1, 1, 9, 1, 1, 1]))
    >>> print(result.outcome, result.adapted, result.adjustment.parameters.round(9))
    accepted ('observation 2',) [1. 8.]
    """
    model = model_of(fit)
    if fit.residuals.ndim != 1:
        raise InputError("dia adapts the model to one observation vector; call it for each vector")
    whole_number(runners_up, "runners_up", 0)
    if max_adaptations is not None:
        whole_number(max_adaptations, "max_adaptations", 0)
    listed = None if hypotheses is None else prepared_set(hypotheses, model)
    if listed == ():
        raise InputError("hypotheses is empty; give at least one, or None for data snooping")

    steps: list[DiaStep] = []
    while (overall := overall_model_test(fit, level)).rejected:
        ranked = _alternatives(fit, listed).rank(fit, level, runners_up)
        if ranked is None:
            return DiaResult(DiaOutcome.UNIDENTIFIED, fit, (*steps, DiaStep(overall)))
        ranking, winner = ranked
        identified = ranking.best.ratio > 1
        if not identified or len(steps) == max_adaptations:
            outcome = DiaOutcome.LIMIT_REACHED if identified else DiaOutcome.UNIDENTIFIED
            return DiaResult(outcome, fit, (*steps, DiaStep(overall, ranking)))
        steps.append(DiaStep(overall, ranking, adapted=True))
        fit = winner.adapted_model().adjust(fit.observations)
    outcome = DiaOutcome.ACCEPTED if overall.accepted else DiaOutcome.NO_REDUNDANCY
    return DiaResult(outcome, fit, (*steps, DiaStep(overall)))


def _alternatives(fit: Adjustment, listed: tuple[PreparedHypothesis, ...] | None) -> Alternatives:
    if listed is None:
        return OutlierAlternatives(PreparedOutliers(fit.model))
    return ListedAlternatives(prepared_set(listed, fit.model))
