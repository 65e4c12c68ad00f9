"""Decision rules: when a model is preferred to steady state, and to other models."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import calibrated_thresholds, simulated_mdv_factors
from geoadj.insar.kinematics.criterion import Comparison, Criterion
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality import critical_value, noncentrality, power_critical_value


def _probability(_: Any, attribute: "attrs.Attribute[Any]", value: Any) -> None:
    if value is not None and not (isinstance(value, float | np.floating) and 1e-15 <= value < 1):
        raise InputError(f"{attribute.name} must be a probability between 0 and 1, not {value!r}")


class Rule(abc.ABC):
    """A strategy that turns a library and its noise into a :class:`Criterion`."""

    name: ClassVar[str]

    needs_sigma: ClassVar[bool] = False
    """If so, an unknown σ is estimated beforehand, and then taken as known."""

    @abc.abstractmethod
    def criterion(self, batch: Analysis) -> Criterion: ...

    @abc.abstractmethod
    def describe(self) -> str:
        """The rule and its settings, for a summary."""


@attrs.frozen
class RatioRule(Rule):
    """The procedure of Chang (2015): the overall model test, then the largest test ratio T/k.

    Critical values follow from the B-method. ``alpha`` is α0, by default 1/(2m) for a point with
    m observations, and ``power`` is γ0.
    """

    name = "ratio"
    needs_sigma = True
    alpha: float | None = attrs.field(default=None, validator=_probability)
    power: float = attrs.field(default=0.5, validator=_probability)

    def criterion(self, batch: Analysis) -> Criterion:
        layout, counts = batch.layout, _counts(batch)
        alpha = 1 / (2 * counts) if self.alpha is None else np.full(len(counts), self.alpha)
        # Rows for counts too low to be tested must still be computable.
        if self.alpha is None:
            alpha = np.minimum(alpha, max(alpha[-1], self.power * 0.99))
        if alpha[-1] >= self.power:
            raise InputError(
                f"power ({self.power:g}) must exceed alpha ({alpha[-1]:g}), which is the chance "
                "of a detection without any signal"
            )
        bias = noncentrality(alpha, self.power)[:, np.newaxis]
        dimensions, of_model = np.unique(np.maximum(layout.dimensions, 1), return_inverse=True)
        redundancies = np.maximum(
            counts[:, np.newaxis] - layout.library.steady_size - np.arange(layout.added.max() + 1),
            1,
        )
        overall = power_critical_value(bias, self.power, redundancies)
        return Criterion(
            thresholds=power_critical_value(bias, self.power, dimensions)[:, of_model],
            overall=overall,
            comparison=Comparison.RATIO,
            gated=True,
            mdv_factors={part.name: np.sqrt(bias) for part in layout.detectable},
        )

    def describe(self) -> str:
        alpha = "1/(2m)" if self.alpha is None else f"{self.alpha:g}"
        return f"ratio, B-method with alpha {alpha} and power {self.power:g}"


@attrs.frozen
class PenaltyRule(Rule):
    """A rule given by its thresholds. Its MDVs, at ``power``, are found by simulation."""

    power: float = attrs.field(default=0.8, kw_only=True, validator=_probability)
    comparison: ClassVar[Comparison] = Comparison.DIFFERENCE

    @abc.abstractmethod
    def thresholds(self, batch: Analysis) -> Floats:
        """By number of observations and model."""

    def criterion(self, batch: Analysis) -> Criterion:
        extra = batch.layout.library.steady_size + np.arange(batch.layout.added.max() + 1)
        redundancies = np.maximum(_counts(batch)[:, np.newaxis] - extra, 1)
        overall = critical_value(getattr(self, "alpha", 0.01), redundancies)
        criterion = Criterion(self.thresholds(batch), overall, self.comparison)
        factors = simulated_mdv_factors(batch, criterion, self.power)
        return attrs.evolve(criterion, mdv_factors=factors)

    def describe(self) -> str:
        alpha = f", alpha {self.alpha:g}" if hasattr(self, "alpha") else ""
        name = getattr(self, "name", type(self).__name__)
        return f"{name}{alpha}, MDVs at power {self.power:g}"


@attrs.frozen
class CalibratedRule(PenaltyRule):
    """A threshold for each term, such that a steady point gets another model with ``alpha``."""

    name = "calibrated"
    alpha: float = attrs.field(default=0.01, validator=_probability)

    def thresholds(self, batch: Analysis) -> Floats:
        return calibrated_thresholds(batch, self.alpha)


@attrs.frozen
class AicRule(PenaltyRule):
    """Akaike's information criterion: 2 for each parameter."""

    name = "aic"

    def thresholds(self, batch: Analysis) -> Floats:
        return np.outer(np.full(len(_counts(batch)), 2.0), batch.layout.added)


@attrs.frozen
class BicRule(PenaltyRule):
    """The Bayesian information criterion: log m for each parameter."""

    name = "bic"

    def thresholds(self, batch: Analysis) -> Floats:
        return np.log(_counts(batch))[:, np.newaxis] * batch.layout.added


@attrs.frozen
class PValueRule(PenaltyRule):
    """The smallest p-value against steady state, if below ``alpha`` over the number of tests."""

    name = "p-value"
    comparison = Comparison.PROBABILITY
    alpha: float = attrs.field(default=0.01, validator=_probability)

    def thresholds(self, batch: Analysis) -> Floats:
        level = self.alpha / np.maximum(batch.layout.hypotheses(_counts(batch)), 1)
        dimensions, of_model = np.unique(
            np.maximum(batch.layout.dimensions, 1), return_inverse=True
        )
        return critical_value(level[:, np.newaxis], dimensions)[:, of_model] * batch.inflation()


RULES: Mapping[str, type[Rule]] = {
    rule.name: rule for rule in (CalibratedRule, RatioRule, AicRule, BicRule, PValueRule)
}


def as_rule(rule: str | Rule, alpha: float | None, power: float | None) -> Rule:
    """The rule of that name, with the settings that are given."""
    settings = {"alpha": alpha, "power": power}
    settings = {name: value for name, value in settings.items() if value is not None}
    if isinstance(rule, Rule):
        if settings:
            raise InputError(f"give {' and '.join(settings)} to the rule object, not beside it")
        return rule
    if not isinstance(rule, str) or rule.lower() not in RULES:
        raise InputError(f"there is no rule {rule!r}; the rules are {', '.join(RULES)}")
    kind = RULES[rule.lower()]
    if alpha is not None and not hasattr(kind, "alpha"):
        raise InputError(f"the rule {rule} has no false-alarm rate to set; leave alpha out")
    return kind(**settings)


def _counts(batch: Analysis) -> Floats:
    """Every number of observations that a point can have, with the useless lowest ones raised."""
    return np.maximum(np.arange(batch.layout.timeline.epochs + 1.0), 2.0)
