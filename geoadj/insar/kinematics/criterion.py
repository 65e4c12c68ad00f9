"""What a decision rule comes down to, for one library on given dates."""

import enum
from collections.abc import Mapping

import attrs

from geoadj.insar.kinematics.engine import records
from geoadj.insar.kinematics.timeline import Floats


class Comparison(enum.IntEnum):
    """How a model's statistic T and threshold k give its score. Steady state scores zero."""

    DIFFERENCE = records.DIFFERENCE  # T − k
    RATIO = records.RATIO  # T/k − 1
    PROBABILITY = records.PROBABILITY  # 2·log(p(k)/p(T)), with p the tail of χ²(q)


@attrs.frozen(eq=False)
class Criterion:
    """The model with the highest score is chosen. Tables are indexed by a count from zero up.

    Parameters
    ----------
    thresholds
        k, by number of observations and model. Infinity rules a model out.
    overall
        The critical value of the overall model test, by number of observations and number of
        parameters beyond those of steady state.
    gated
        Whether steady state is kept, whatever the scores, if it passes the overall model test.
    mdv_factors
        √λ of each term, by number of observations and noise mix: the MDV is this times the
        standard deviation that the term would have if added to steady state.
    """

    thresholds: Floats
    overall: Floats
    comparison: Comparison = Comparison.DIFFERENCE
    gated: bool = False
    mdv_factors: Mapping[str, Floats] = attrs.field(factory=dict)
