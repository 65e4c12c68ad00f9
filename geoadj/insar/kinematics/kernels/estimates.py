"""Re-estimation under the chosen model, and the point's row of results."""

import numpy as np

from geoadj.insar.kinematics.kernels.events import family_of_event
from geoadj.insar.kinematics.kernels.fitting import floored, restore
from geoadj.insar.kinematics.kernels.frame import (
    cofactor,
    invert_row,
    is_linear,
    solve,
    start_frame,
    write_columns,
    write_residuals,
)
from geoadj.insar.kinematics.kernels.scan import scan
from geoadj.insar.kinematics.kernels.shapes import linearise, refine_shapes
from geoadj.insar.kinematics.kernels.state import (
    BREAKPOINT,
    COHERENCE,
    FIRST,
    MAX_SHAPES,
    MAX_TERMS,
    NO,
    NONE,
    NUMERATOR,
    OMT_RATIO,
    PRESENT,
    SIGMA,
    SIGMA_POSTERIOR,
    SPARE,
    VELOCITY,
    VELOCITY_H0,
    VELOCITY_H0_STD,
    VELOCITY_LAST,
    YEARS,
    Array,
    Job,
    Problem,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import coherence

_FINAL_TOLERANCE = 1e-9

# How far T may fall within a 95% confidence set of dates. For a jump it is −2·log(1 − √0.95)
# (Siegmund 1988). A breakpoint moves the fit smoothly, so χ²(1) applies.
_JUMP_DROP = 7.352
_BREAKPOINT_DROP = 3.841


@kernel
def estimate(
    job: Job, tables: Tables, problem: Problem, found: Job, numbers: Array, codes: Array
) -> bool:
    """Write the estimates of one model under the current weights."""
    gram = tables.gram[job.slot]
    if not restore(job, tables, found, found.event[0], found.event[1]):
        return False
    if not is_linear(job, found.base_number):
        refine_shapes(job, gram, tables.cross, found.base_number, _FINAL_TOLERANCE)
        linearise(job, gram, tables.cross, NO)
        for shape in range(MAX_SHAPES):
            found.position[shape] = job.position[shape]
    solve(job, job.fitted_size)
    for row in range(job.columns):
        invert_row(job, row)
    square_sum, redundancy = max(job.square_sum[job.fitted_size], 0.0), job.count - job.columns
    variance = job.variance if job.variance > 0 else floored(job, square_sum) / redundancy
    numbers[SIGMA] = np.sqrt(variance)
    numbers[SIGMA_POSTERIOR] = np.sqrt(square_sum / redundancy)
    numbers[OMT_RATIO] = (
        square_sum / variance / problem.overall[job.count, job.columns - job.steady_size]
    )
    _write_parameters(job, variance, numbers)
    _write_velocities(job, tables, problem.rates, variance, numbers)
    if job.wavenumber > 0:
        write_columns(job, tables)
        write_residuals(job, tables, job.fitted_size, tables.vectors[SPARE])
        numbers[COHERENCE] = coherence(
            tables.vectors[SPARE], tables.vectors[PRESENT], job.wavenumber
        )
    _write_steady_state(job, gram, variance, numbers)
    for place in range(found.events):
        _write_dates(job, tables, found, place, variance, codes)
    return True


@kernel
def _write_parameters(job: Job, variance: float, numbers: Array) -> None:
    """A term's rows are its parameters, then the lower triangle of their covariance."""
    last_family = NONE
    for column in range(job.columns):
        term, index = job.column_term[column], job.column_index[column]
        if term < 0:
            family = family_of_event(job, job.column_event[column])
            row = job.event_row[family, int(family == last_family)]
            numbers[row] = job.solution[column]
            numbers[row + 1] = np.sqrt(variance * cofactor(job, column, column))
            last_family = family
            continue
        row, width = job.term_row[term], job.term_width[term]
        triangle = row + width + job.term_shapes[term] + index * (index + 1) // 2
        if index < width:
            numbers[row + index] = job.solution[column] + (job.level if term < job.offset else 0.0)
        if index == 0:
            for own in range(job.term_shapes[term]):
                numbers[row + width + own] = job.position[job.term_shape[term] + own]
        for other in range(column + 1):
            if job.column_term[other] == term:
                numbers[triangle + job.column_index[other]] = variance * cofactor(
                    job, column, other
                )


@kernel
def _write_velocities(
    job: Job, tables: Tables, rates: Array, variance: float, numbers: Array
) -> None:
    """The mean rate over the point's span, and the rate on its last date."""
    years = tables.vectors[YEARS]
    span = years[job.last] - years[job.first]
    for row in (VELOCITY, VELOCITY_LAST):
        for column in range(job.columns):
            slope, event = 0.0, job.column_event[column]
            if event >= 0:
                family = family_of_event(job, event)
                if job.kind_of[family] == BREAKPOINT:
                    start = max(years[event - family * job.padded], years[job.first])
                    slope = (years[job.last] - start) / span if row == VELOCITY else 1.0
            elif job.term_moves[job.column_term[column]]:
                for k in range(job.blend_size[column]):
                    atom = job.blend_atom[column, k]
                    mean = (tables.atoms[atom, job.last] - tables.atoms[atom, job.first]) / span
                    rate = mean if row == VELOCITY else rates[atom, job.last]
                    slope += job.blend_weight[column, k] * rate
            job.gradient[column] = slope
        value = spread = 0.0
        for column in range(job.columns):
            if column < job.fitted_size:
                value += job.gradient[column] * job.solution[column]
            share = 0.0
            for k in range(column + 1):
                share += job.inverse[column, k] * job.gradient[k]
            spread += share * share
        numbers[row], numbers[row + 1] = value, np.sqrt(variance * spread)


@kernel
def _write_steady_state(job: Job, gram: Array, variance: float, numbers: Array) -> None:
    """The steady-state rate, and the MDVs for a non-centrality of one."""
    sigma, rate = np.sqrt(variance), job.steady_size - 1
    start_frame(job, gram, FIRST)
    numbers[VELOCITY_H0] = job.score[rate] * job.scale[rate]
    numbers[VELOCITY_H0_STD] = sigma * job.scale[rate]
    for term in range(job.steady_size, job.linear_terms):
        numbers[job.term_mdv_row[term]] = sigma * job.unit_mdv[job.slot, term]
    for family in range(job.families):
        numbers[job.event_mdv_row[family]] = sigma * job.unit_mdv[job.slot, MAX_TERMS + family]


@kernel
def _write_dates(
    job: Job, tables: Tables, found: Job, place: int, variance: float, codes: Array
) -> None:
    """An event's date, and the first and last date that fit almost as well."""
    event, other = found.event[place], found.event[1 - place]
    family = family_of_event(job, event)
    start = family * job.padded
    earliest = latest = event - start
    if restore(job, tables, found, other, NONE):
        if not is_linear(job, found.base_number):
            linearise(job, tables.gram[job.slot], tables.cross, NO)
        reciprocal = tables.cross[scan(job, tables, found.base_number), start : start + job.padded]
        numerator = tables.cross[NUMERATOR, start : start + job.padded]
        drop = _BREAKPOINT_DROP if job.kind_of[family] == BREAKPOINT else _JUMP_DROP
        needed = max(numerator[earliest] ** 2 * reciprocal[earliest] - drop * variance, 0.0)
        for i in range(len(numerator)):
            plausible = numerator[i] ** 2 * reciprocal[i] > needed
            earliest = min(earliest, i if plausible else job.padded)
            latest = max(latest, i if plausible else 0)
    row = job.event_code_row[family, int(place == 1 and family_of_event(job, other) == family)]
    codes[row], codes[row + 1], codes[row + 2] = event - start, earliest, latest
