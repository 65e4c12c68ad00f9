"""Fit one model, and keep the score of the best fit that each model has had."""

import math

import numpy as np

from geoadj.insar.kinematics.kernels.events import cached_row, event_row, family_of_event
from geoadj.insar.kinematics.kernels.frame import is_linear, push_event, start_frame
from geoadj.insar.kinematics.kernels.shapes import place_shapes, refine_shapes, search_shapes
from geoadj.insar.kinematics.kernels.state import (
    MAX_SHAPES,
    PROBABILITY,
    RATIO,
    Array,
    Job,
    Tables,
    kernel,
)

SEARCH_TOLERANCE = 1e-3
"""How closely T is maximised over non-linear parameters while models are compared."""

ROUNDING = 1e-11
"""Below this share of y'Wy, what is left of ê'Wê is rounding and not noise."""


@kernel
def frame_events(job: Job, tables: Tables, base: int, first: int, second: int) -> bool:
    """Begin a frame with the linear terms of a base and up to two events (−1 for none)."""
    if not start_frame(job, tables.gram[job.slot], base):
        return False
    if first >= 0 and second >= 0:
        known, other = (second, first) if cached_row(job, second) >= 0 else (first, second)
        job.event_product = tables.cross[event_row(job, tables, known), other]
    if first >= 0 and not push_event(job, tables.cross, first):
        return False
    if second >= 0 and not push_event(job, tables.cross, second):
        return False
    job.fixed_size = job.fitted_size = job.columns
    return True


@kernel
def fit(job: Job, tables: Tables, base: int, first: int, second: int) -> float:
    """Fit a base with given events and return ê'Wê, which is infinite for a rank defect."""
    if not frame_events(job, tables, base, first, second):
        return np.inf
    if is_linear(job, base):
        return job.square_sum[job.columns]
    if search_shapes(job, tables, base) == np.inf:
        return np.inf
    return refine_shapes(job, tables.gram[job.slot], tables.cross, base, SEARCH_TOLERANCE)


@kernel
def restore(job: Job, tables: Tables, found: Job, first: int, second: int) -> bool:
    """Put the base and the shapes of an earlier fit in the frame, with the given events."""
    if not frame_events(job, tables, found.base_number, first, second):
        return False
    for shape in range(MAX_SHAPES):
        job.position[shape] = found.position[shape]
    return place_shapes(job, tables.gram[job.slot], tables.cross, found.base_number) < np.inf


@kernel
def model_with(job: Job, base: int, first: int, second: int) -> int:
    """The library's model for a base and events, or −1."""
    return job.model_of[base, family_of_event(job, first) + 1, family_of_event(job, second) + 1]


@kernel
def floored(job: Job, square_sum: float) -> float:
    return max(square_sum, ROUNDING * job.square_sum[0])


@kernel
def deviance(job: Job, square_sum: float) -> float:
    """−2 log likelihood, up to a constant; with unknown σ, restricted to steady state."""
    if job.variance > 0:
        return square_sum / job.variance
    return (job.count - job.steady_size) * np.log(floored(job, square_sum)) + job.deviance_shift


@kernel
def _log_survival(statistic: float, dimension: int) -> float:
    """log P(χ² > statistic) for whole degrees of freedom, without underflow."""
    x = max(statistic, 1e-300) / 2
    total, part, order = 0.0, 1.0, 1.0
    if dimension % 2:
        tail = math.erfc(math.sqrt(x)) * math.exp(x) if x < 500 else 1 / math.sqrt(math.pi * x)
        total, part, order = tail, 2 * math.sqrt(x / math.pi), 1.5
    for k in range(dimension // 2):
        total += part
        part *= x / (order + k)
    return math.log(total) - x


@kernel
def score_of(job: Job, model: Job, statistic: float) -> float:
    """By how much the rule prefers a model to steady state, whose score is zero."""
    if model.threshold == np.inf:
        return -np.inf
    if job.comparison == RATIO:
        return statistic / model.threshold - 1
    if job.comparison == PROBABILITY:
        needed = _log_survival(model.threshold, model.dimension)
        return 2 * (needed - _log_survival(statistic, model.dimension))
    return statistic - model.threshold


@kernel
def shortfall(job: Job, model: Job, score: float, goal: float) -> float:
    """About how much larger a model's T would have to be to raise its score to ``goal``."""
    return (goal - score) * (model.threshold if job.comparison == RATIO else 1.0)


@kernel
def record(job: Job, fits: Array, model: int, square_sum: float, first: int, second: int) -> None:
    """Keep a fit, with the shapes of the frame, if it is the model's best so far."""
    found = fits[model]
    statistic = job.steady_deviance - deviance(job, square_sum)
    if not statistic > found.statistic + 1e-9 * abs(statistic):
        return
    if second >= 0 and not 0 <= first < second:
        first, second = second, first
    if first != found.event[0] or second != found.event[1]:
        found.expanded = 0
    found.statistic, found.score = statistic, score_of(job, found, statistic)
    found.event[0], found.event[1] = first, second
    for shape in range(MAX_SHAPES):
        found.position[shape] = job.position[shape]
    rank(job, fits, model)


@kernel
def rank(job: Job, fits: Array, model: int) -> None:
    """Update the two leading models after the score of one has risen."""
    score = fits[model].score
    if model == job.leader or score == -np.inf:
        return
    if score > fits[job.leader].score:
        job.leader, job.second = model, job.leader
    elif job.second < 0 or score > fits[job.second].score:
        job.second = model
