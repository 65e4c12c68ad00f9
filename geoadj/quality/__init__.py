"""Hypothesis testing, reliability and precision of an adjustment."""

from geoadj.quality.b_method import (
    BMethod,
    critical_value,
    noncentrality,
    noncentrality_for,
    power_critical_value,
)

__all__ = [
    "BMethod",
    "critical_value",
    "noncentrality",
    "noncentrality_for",
    "power_critical_value",
]
