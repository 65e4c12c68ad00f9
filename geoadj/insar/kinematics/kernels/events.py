"""Products with the columns of a breakpoint, a step and an outlier at every date, in O(m)."""

import numpy as np

from geoadj.insar.kinematics.kernels.state import (
    BREAKPOINT,
    CACHED_EVENTS,
    CARRY,
    COLUMNS,
    GAIN,
    INTERVAL,
    OUTLIER,
    PRECISION,
    PRESENT,
    SPARE,
    STEP,
    WEIGHTED,
    YEARS,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import add_multiple, dot, fill
from geoadj.insar.kinematics.kernels.weights import filter_forwards, is_correlated, weigh


@kernel
def _by_kind(job: Job, row: Array) -> tuple[Array, Array, Array]:
    """A row over all events, split into breakpoints, steps and outliers."""
    family, size = job.family_of, job.padded
    return (
        row[family[BREAKPOINT] * size :],
        row[family[STEP] * size :],
        row[family[OUTLIER] * size :],
    )


@kernel
def family_of_event(job: Job, event: int) -> int:
    """The family of an event, and −1 for none."""
    return int(event >= 0) + int(event >= job.padded) + int(event >= 2 * job.padded) - 1


@kernel
def has_kind(job: Job, kind: int) -> bool:
    return job.family_of[kind] < job.families


@kernel
def norm_row(job: Job) -> int:
    """The row of c'Wc, which is zero for events that are not tested."""
    return job.row + job.own_atom + 1


@kernel
def response(kind: int, elapsed: float) -> float:
    if kind == BREAKPOINT:
        return max(elapsed, 0.0)
    return 1.0 if elapsed == 0 or (kind == STEP and elapsed > 0) else 0.0


@kernel
def event_column(job: Job, years: Array, event: int, target: Array) -> None:
    family = family_of_event(job, event)
    kind, start = job.kind_of[family], years[event - family * job.padded]
    at_reference = response(kind, years[job.reference] - start) if job.reference >= 0 else 0.0
    for i in range(job.epochs):
        target[i] = response(kind, years[i] - start) - at_reference


@kernel
def event_products(job: Job, tables: Tables, vector: Array, target: Array) -> None:
    """c'Wv for every event c: Wv itself, and two suffix sums. Leaves Wv in the row WEIGHTED."""
    weighted, interval = tables.vectors[WEIGHTED], tables.vectors[INTERVAL]
    ramps, steps, outliers = _by_kind(job, target)
    step = ramp = state = 0.0
    if is_correlated(job) and job.reference < 0:
        # The sums cost nothing beside the filter's backward pass, which waits for its state.
        filters = tables.filters[job.slot]
        gain, carry = filters[GAIN], filters[CARRY]
        filter_forwards(job, filters, vector, weighted)
        for back in range(job.epochs):
            i = np.uint64(job.epochs - 1 - back)
            value = weighted[i] - gain[i] * state
            state = carry[i] * state + weighted[i]
            ramp += interval[i] * step
            step += value
            ramps[i], steps[i], outliers[i], weighted[i] = ramp, step, value, value
        return
    weigh(job, tables, vector, weighted)
    if job.reference >= 0:
        # Every column has its value on the reference date taken off.
        weighted[job.reference] = -dot(weighted, tables.vectors[PRESENT])
    for back in range(job.epochs):
        i = np.uint64(job.epochs - 1 - back)
        ramp += interval[i] * step
        step += weighted[i]
        ramps[i], steps[i], outliers[i] = ramp, step, weighted[i]
    if job.reference >= 0:
        weighted[job.reference] = 0.0


@kernel
def cached_row(job: Job, event: int) -> int:
    """The row that holds one event's products with all the others, or −1."""
    for place in range(CACHED_EVENTS):
        if job.cached_event[job.slot, place] == event:
            return norm_row(job) + 1 + place
    return -1


@kernel
def event_row(job: Job, tables: Tables, event: int) -> int:
    """As :func:`cached_row`, computing the row if need be."""
    row = cached_row(job, event)
    if row < 0:
        job.next_cached = (job.next_cached + 1) % CACHED_EVENTS
        job.cached_event[job.slot, job.next_cached] = event
        row = norm_row(job) + 1 + job.next_cached
        event_column(job, tables.vectors[YEARS], event, tables.vectors[SPARE])
        event_products(job, tables, tables.vectors[SPARE], tables.cross[row])
    return row


@kernel
def event_norms(job: Job, tables: Tables) -> None:
    """Fill the row of c'Wc."""
    norms = tables.cross[norm_row(job)]
    if len(tables.dense):
        _dense_norms(job, tables.dense[1 + job.gapped], tables.vectors, norms)
    else:
        _filter_norms(job, tables.filters[job.slot], tables.vectors[INTERVAL], norms)
    if job.reference >= 0:
        _refer_norms(job, tables, norms)
    _drop_repeated_hypotheses(job, tables.vectors[PRESENT], norms)
    _drop_unsupported_rates(job, tables.vectors[PRESENT], norms)


@kernel
def _filter_norms(job: Job, filters: Array, interval: Array, norms: Array) -> None:
    """Run backwards the quadratic form in (filter state a, level l, slope s) of what is to come."""
    ramps, steps, outliers = _by_kind(job, norms)
    aa = al = as_ = ll = ls = ss = 0.0
    for i in range(job.epochs - 1, -1, -1):
        f, g, c, dt = filters[PRECISION, i], filters[GAIN, i], filters[CARRY, i], interval[i]
        outliers[i] = f + g * g * aa
        ss += dt * (2 * ls + dt * ll)
        as_ += dt * al
        ls += dt * ll + g * as_
        ll += f + g * (2 * al + g * aa)
        al = c * (al + g * aa) - f
        aa = f + c * c * aa
        as_ *= c
        ramps[i], steps[i] = ss, ll


@kernel
def _dense_norms(job: Job, weights: Array, vectors: Array, norms: Array) -> None:
    (ramps, steps, outliers), years = _by_kind(job, norms), vectors[YEARS]
    weighted_step, weighted_ramp = vectors[SPARE, : job.epochs], vectors[COLUMNS, : job.epochs]
    fill(weighted_step, 0.0)
    fill(weighted_ramp, 0.0)
    for j in range(job.epochs - 1, -1, -1):
        add_multiple(weighted_ramp, vectors[INTERVAL, j], weighted_step)
        add_multiple(weighted_step, 1.0, weights[j])
        step = ramp = 0.0
        for i in range(j, job.epochs):
            step += weighted_step[i]
            ramp += weighted_ramp[i] * (years[i] - years[j])
        ramps[j], steps[j], outliers[j] = ramp, step, weights[j, j]


@kernel
def _refer_norms(job: Job, tables: Tables, norms: Array) -> None:
    """From c'Wc to the same for c minus its value on the reference date."""
    years, present = tables.vectors[YEARS], tables.vectors[PRESENT]
    weighted = tables.vectors[WEIGHTED]
    weigh(job, tables, present, weighted)
    total = dot(weighted, present)
    ramps, steps, _ = _by_kind(job, norms)
    step = ramp = 0.0
    for j in range(job.epochs - 1, -1, -1):
        ramp += tables.vectors[INTERVAL, j] * step
        step += weighted[j]
        if j <= job.reference:
            lead = years[job.reference] - years[j]
            steps[j] += total - 2 * step
            ramps[j] += lead * (lead * total - 2 * ramp)


@kernel
def _drop_repeated_hypotheses(job: Job, present: Array, norms: Array) -> None:
    """Of events that coincide at the ends of a series, keep the outlier, or else the step."""
    ramps, steps, outliers = _by_kind(job, norms)
    first = second = last_but_one = last = -1
    for j in range(job.epochs):
        # Without an offset the origin anchors the series, even where it is not observed.
        anchors = j == job.reference or (j == 0 and job.reference < 0 and not job.offset)
        if not present[j]:
            outliers[j] = 0.0
        if present[j] or anchors:
            first, second = (j, -1) if first < 0 else (first, j if second < 0 else second)
            last_but_one, last = last, j
        else:
            ramps[j] = steps[j] = 0.0
    ramps[first] = steps[first] = ramps[last] = 0.0
    opens_with_outlier = has_kind(job, OUTLIER) and outliers[first] > 0
    opens_with_outlier &= job.offset > 0 or job.reference >= 0
    closes_with_outlier = has_kind(job, OUTLIER) and outliers[last] > 0
    if opens_with_outlier:
        steps[second] = 0.0
    if closes_with_outlier:
        steps[last] = 0.0
    if opens_with_outlier or has_kind(job, STEP):
        ramps[second] = 0.0
    if closes_with_outlier or has_kind(job, STEP):
        ramps[last_but_one] = 0.0


@kernel
def _rate_support(job: Job) -> int:
    return min(job.rate_support, job.count // 5)


@kernel
def _drop_unsupported_rates(job: Job, present: Array, norms: Array) -> None:
    ramps, _, _ = _by_kind(job, norms)
    support, before = _rate_support(job), 0
    for j in range(job.epochs):
        if min(before, job.count - before - int(present[j])) < support:
            ramps[j] = 0.0
        before += int(present[j])


@kernel
def keep_breakpoints_apart(job: Job, tables: Tables, held: int, reciprocals: Array) -> None:
    """Rule out a second breakpoint so near a first that the rate between them has no support."""
    family = family_of_event(job, held)
    if job.kind_of[family] != BREAKPOINT:
        return
    ramps, present = reciprocals[family * job.padded :], tables.vectors[PRESENT]
    for direction in (-1, 1):
        epoch, between = held - family * job.padded + direction, 1
        while 0 <= epoch < job.epochs and between < _rate_support(job):
            ramps[epoch] = 0.0
            epoch, between = epoch + direction, between + int(present[epoch])
