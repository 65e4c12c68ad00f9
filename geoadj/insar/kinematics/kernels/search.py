"""The search over a library's models under one weight matrix.

Every base is fitted, and every single event is tried on each linear base. From there the search
climbs: it holds one event of a promising model and tries all others beside it, and it carries the
leader's events over to the other bases, until nothing improves. An exhaustive search instead
holds every event in turn on every base.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.events import family_of_event, norm_row
from geoadj.insar.kinematics.kernels.fitting import (
    deviance,
    fit,
    model_with,
    record,
    restore,
    score_of,
    shortfall,
)
from geoadj.insar.kinematics.kernels.frame import is_linear, start_frame
from geoadj.insar.kinematics.kernels.scan import scan
from geoadj.insar.kinematics.kernels.shapes import linearise
from geoadj.insar.kinematics.kernels.state import (
    BREAKPOINT,
    FIRST,
    NONE,
    OUTLIER,
    PRESENT,
    STEP,
    YES,
    Array,
    Job,
    Tables,
    kernel,
)

_REACH = 8.0
"""A model whose T is within this of taking the lead is worth climbing from."""

_SIGN = 5.0
"""If no single term comes within this of its threshold, curved trends are not combined further."""

_LINEARISATION_SLACK = 2.0
_MAX_CLIMBS = 64

_RESOLUTION = 1e-13
"""A given σ² is raised to this share of y'Wy, below which rounding would pass for signal."""


@kernel
def clear(job: Job, fits: Array) -> None:
    """Forget all fits but steady state's, which has score zero by definition."""
    for model in range(len(fits)):
        found = fits[model]
        found.statistic = found.score = -np.inf
        found.event[0] = found.event[1] = NONE
    fits[0].statistic = fits[0].score = 0.0
    job.leader, job.second = FIRST, NONE


@kernel
def explore(job: Job, tables: Tables) -> None:
    """Start ``tables.fits`` with the bases and single events; name the two leaders in the job."""
    fits = tables.fits
    clear(job, fits)
    _gauge(job, tables.gram[job.slot])
    best_curved = NONE
    for base in range(job.bases):
        model = model_with(job, base, NONE, NONE)
        if best_curved >= 0 and _combines_curve(job, base) and not _any_sign(job, fits):
            continue
        square_sum = fit(job, tables, base, NONE, NONE) if base else job.square_sum[job.columns]
        if square_sum == np.inf:
            continue
        if base:
            record(job, fits, model, square_sum, NONE, NONE)
        if is_linear(job, base) or job.exhaustive:
            _add_event(job, tables, base, NONE)
        elif best_curved < 0 or fits[model].score > fits[best_curved].score:
            best_curved = model
    if job.families and best_curved >= 0 and _any_sign(job, fits):
        _vary(job, tables, best_curved, NONE)


@kernel
def _any_sign(job: Job, fits: Array) -> bool:
    """Whether some model so far beats steady state or comes close. Most points show no sign.

    Noise that is estimated may have swallowed the sign, so then the answer is always yes.
    """
    if job.leader > 0 or job.second < 0 or job.forced >= 0 or not job.variance > 0:
        return True
    return shortfall(job, fits[job.second], fits[job.second].score, 0.0) < _SIGN


@kernel
def _combines_curve(job: Job, base: int) -> bool:
    """Whether a base has a non-linear term, and yet another term beyond those of steady state."""
    terms = job.base_terms[base] >> job.steady_size
    return not is_linear(job, base) and terms & (terms - 1) != 0


@kernel
def _gauge(job: Job, gram: Array) -> None:
    """Fit steady state, against which T is measured under the first weights that a point gets."""
    start_frame(job, gram, FIRST)
    if not job.variance > 0:
        job.deviance_shift = job.log_determinant[job.slot]
        for column in range(job.columns):
            job.deviance_shift -= 2 * np.log(job.scale[column])
    if np.isnan(job.steady_deviance):
        if job.variance > 0:
            job.variance = max(job.variance, _RESOLUTION * job.square_sum[0])
        job.steady_deviance = deviance(job, job.square_sum[job.columns])


@kernel
def _add_event(job: Job, tables: Tables, base: int, held: int) -> None:
    """Record, for each family, the best event to add to the frame."""
    if not job.families:
        return
    scan(job, tables, base)
    square_sum, fits = job.square_sum[job.columns], tables.fits
    for family in range(job.families):
        if job.peak_event[family] < 0 or model_with(job, base, held, job.peak_event[family]) < 0:
            continue
        first, second = _preferred_pair(job, tables, base, held, job.peak_event[family])
        model, left = model_with(job, base, first, second), square_sum - job.peak_gain[family]
        if is_linear(job, base):
            record(job, fits, model, left, first, second)
            continue
        # A linearised scan only proposes. A true fit is worth it for a place in the top two.
        score = score_of(job, fits[model], job.steady_deviance - deviance(job, left))
        goal = fits[job.second].score if job.second >= 0 and job.forced < 0 else -np.inf
        if goal == -np.inf or shortfall(job, fits[model], score, goal) < _LINEARISATION_SLACK:
            _offer(job, tables, base, first, second)


@kernel
def _offer(job: Job, tables: Tables, base: int, first: int, second: int) -> None:
    model = model_with(job, base, first, second)
    if model < 0:
        return
    had = tables.fits[model].event
    if (had[0] != first or had[1] != second) and (had[0] != second or had[1] != first):
        record(job, tables.fits, model, fit(job, tables, base, first, second), first, second)


@kernel
def _preferred_pair(job: Job, tables: Tables, base: int, one: int, two: int) -> tuple[int, int]:
    """Of pairs that span the same columns, the one that says most plainly what happened.

    Two steps in a row are an outlier and then a step; two breakpoints in a row are a breakpoint
    and a step on one date.
    """
    if one < 0:
        return two, one
    one_family, two_family = family_of_event(job, one), family_of_event(job, two)
    one_key = (one - one_family * job.padded, job.kind_of[one_family])
    two_key = (two - two_family * job.padded, job.kind_of[two_family])
    (date, kind), (later_date, later_kind) = (
        (one_key, two_key) if one_key < two_key else (two_key, one_key)
    )
    following = date + 1
    while following < job.last and not tables.vectors[PRESENT, following]:
        following += 1
    if kind == BREAKPOINT and later_kind != OUTLIER and later_date == following:
        first = job.family_of[BREAKPOINT] * job.padded + following
    elif kind == STEP and (later_date, later_kind) in ((following, STEP), (date, OUTLIER)):
        first = job.family_of[OUTLIER] * job.padded + date
    else:
        return one, two
    second, norms = job.family_of[STEP] * job.padded + following, tables.cross[norm_row(job)]
    spans_reference = date <= job.reference <= following
    if spans_reference or model_with(job, base, first, second) < 0:
        return one, two
    return (first, second) if norms[first] > 0 and norms[second] > 0 else (one, two)


@kernel
def _vary(job: Job, tables: Tables, model: int, held: int) -> None:
    """At a model's shapes, hold one event or none, and try all events beside it."""
    found = tables.fits[model]
    if restore(job, tables, found, held, NONE):
        linearise(job, tables.gram[job.slot], tables.cross, YES)
        _add_event(job, tables, found.base_number, held)


@kernel
def deepen(job: Job, tables: Tables) -> None:
    """Go on from :func:`explore` to pairs of events, and to events on non-linear bases."""
    if not job.families or (job.max_events < 2 and job.terms == job.linear_terms):
        return
    for base in range(job.bases if job.exhaustive and job.max_events == 2 else 0):
        for held in range(job.families * job.padded):
            allowed = model_with(job, base, held, NONE) >= 0
            if allowed and fit(job, tables, base, held, NONE) < np.inf:
                _add_event(job, tables, base, held)
    carried = (NONE, NONE)
    for _ in range(_MAX_CLIMBS):
        model = _most_promising(job, tables.fits)
        if model < 0:
            return
        found = tables.fits[model]
        found.expanded = 1
        first, second = found.event[0], found.event[1]
        if job.max_events == 2:
            _vary(job, tables, model, first)
        if second >= 0 or not is_linear(job, found.base_number):
            _vary(job, tables, model, second)
        if model == job.leader and (first, second) != carried:
            carried = (first, second)
            for base in range(job.bases):
                if second >= 0:
                    _offer(job, tables, base, first, second)
                if not is_linear(job, base):  # there one event may do the work of both
                    _offer(job, tables, base, first, NONE)
                    _offer(job, tables, base, second, NONE)


@kernel
def _most_promising(job: Job, fits: Array) -> int:
    """The best model with events that is worth climbing from and has not been, or −1."""
    leader, choice, best = fits[job.leader], NONE, -np.inf
    for model in range(len(fits)):
        found = fits[model]
        if not found.events or found.expanded or not found.score > best:
            continue
        near = shortfall(job, found, found.score, leader.score) < _REACH
        # A wrong kind of event, or a smooth term, can mimic a pair of events better than either
        # of the pair does alone. So once there is a signal, every kind gets to be the first.
        opening = job.max_events == 2 and job.leader > 0 and found.events == 1
        opening &= found.base_number == leader.base_number or found.base_number == 0
        if near or (opening and found.score > 0) or job.forced >= 0:
            choice, best = model, found.score
    return choice
