"""Hypothesis testing, reliability and precision of an adjustment."""

from geoadj.quality.adaptation import DiaOutcome, DiaResult, DiaStep, dia
from geoadj.quality.b_method import (
    BMethod,
    critical_value,
    noncentrality,
    noncentrality_for,
    power_critical_value,
)
from geoadj.quality.decision import Decision
from geoadj.quality.hypothesis import Hypothesis, PreparedHypothesis
from geoadj.quality.identification import Candidate, Ranking
from geoadj.quality.model_tests import (
    data_snooping,
    hypothesis_test,
    overall_model_test,
    parameter_tests,
    significance_test,
    w_test,
)
from geoadj.quality.precision import PrecisionComparison, criterion_matrix_test
from geoadj.quality.reliability import Ellipsoid, ObservationReliability, Reliability

__all__ = [
    "BMethod",
    "Candidate",
    "Decision",
    "DiaOutcome",
    "DiaResult",
    "DiaStep",
    "Ellipsoid",
    "Hypothesis",
    "ObservationReliability",
    "PrecisionComparison",
    "PreparedHypothesis",
    "Ranking",
    "Reliability",
    "criterion_matrix_test",
    "critical_value",
    "data_snooping",
    "dia",
    "hypothesis_test",
    "noncentrality",
    "noncentrality_for",
    "overall_model_test",
    "parameter_tests",
    "power_critical_value",
    "significance_test",
    "w_test",
]
