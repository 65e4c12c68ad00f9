"""One point from series to result, and the loop over a block of points."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from geoadj.insar.kinematics.kernels.estimates import estimate
from geoadj.insar.kinematics.kernels.fitting import rank, restore
from geoadj.insar.kinematics.kernels.frame import describe_atom
from geoadj.insar.kinematics.kernels.mixes import likeliest_mix
from geoadj.insar.kinematics.kernels.search import clear, deepen, explore
from geoadj.insar.kinematics.kernels.slots import activate
from geoadj.insar.kinematics.kernels.state import (
    COMPILE_OPTIONS,
    CONSTANT,
    EMPTY,
    EPOCHS,
    FIRST,
    GAP_PATTERN,
    LARGEST_VALUE,
    MARGIN,
    MAX_SHAPES,
    MIX,
    MODEL,
    NONE,
    NOT_FINITE,
    OK,
    PRESENT,
    REFERENCE,
    RUNNER_UP,
    STATUS,
    TEST_RATIO,
    TOO_SHORT,
    UNDETERMINED,
    Array,
    Job,
    Output,
    Problem,
    Tables,
    kernel,
)
from geoadj.jit import cached_kernel

_WORTH_ANOTHER_MIX = 0.4
"""Share of its threshold that T must reach before a model gets a noise mix of its own."""


@kernel
def _load(job: Job, vectors: Array, series: Array, data: Array) -> int:
    """Copy a series with zeros for its gaps, and return its status."""
    present = vectors[PRESENT]
    count = wild = 0
    total = 0.0
    for i in range(len(series)):
        known = series[i] == series[i]
        present[i], data[i] = (1.0, series[i]) if known else (0.0, 0.0)
        count += known
        wild += abs(series[i]) > LARGEST_VALUE
        total += series[i] if known else 0.0
    if job.reference >= 0:
        count -= int(present[job.reference])
        present[job.reference] = 0.0
    job.count = count
    if count == 0:
        return EMPTY
    if wild:
        return NOT_FINITE
    if count < (job.fewest_epochs if job.variance > 0 else job.fewest_for_noise):
        return TOO_SHORT
    job.gapped = count < job.epochs - (job.reference >= 0)
    job.first, job.last = 0, job.epochs - 1
    while not present[job.first]:
        job.first += 1
    while not present[job.last]:
        job.last -= 1
    # Taking the mean off keeps a large offset from costing digits.
    job.level = level = total / count if job.offset else 0.0
    opening, differing = data[job.first], 0
    for i in range(len(series)):
        differing += (data[i] != opening) & (present[i] > 0)
        data[i] -= level * present[i]
    if not differing:
        return CONSTANT if opening else REFERENCE
    if job.reference >= 0:
        job.first, job.last = min(job.first, job.reference), max(job.last, job.reference)
    return OK


@kernel
def _note_pattern(job: Job, vectors: Array) -> None:
    """Drop what the slots hold of the last point, and their tables if its gaps were others."""
    present, pattern = vectors[PRESENT], vectors[GAP_PATTERN]
    changed = 0
    if job.gapped:
        for i in range(len(present)):
            changed += present[i] != pattern[i]
            pattern[i] = present[i]
    job.has_whitened_data = 0
    if changed:
        job.has_mix_filters[1] = 0
    for mix in range(job.mixes):
        job.has_data[mix] = job.has_data[job.mixes + mix] = 0
        if changed:
            job.has_filter[job.mixes + mix] = job.has_tables[job.mixes + mix] = 0
    job.middle = job.count // 2
    if job.count < job.epochs:
        seen = 0
        for i in range(job.epochs):
            seen += int(present[i])
            if seen > job.count // 2:
                job.middle = i
                break


@kernel
def _keep_improvements(job: Job, fits: Array, best: Array, mix: int) -> int:
    """Merge one search into the best fits over all mixes; return the best model but steady."""
    job.leader, job.second = FIRST, NONE
    for model in range(1, len(fits)):
        found, kept = fits[model], best[model]
        if found.statistic > kept.statistic:
            kept.statistic, kept.score, kept.mix = found.statistic, found.score, mix
            kept.event[0], kept.event[1] = found.event[0], found.event[1]
            for shape in range(MAX_SHAPES):
                kept.position[shape] = found.position[shape]
        rank(job, best, model)
    return job.forced if job.forced >= 0 else job.leader if job.leader else job.second


@kernel
def _search_with_noise(job: Job, tables: Tables, problem: Problem, given_mix: int) -> None:
    """Alternate between the best model for a mix and the best mix for that model.

    Signal makes noise look correlated, and correlated noise hides signal, so neither can be
    settled first. Leaves the mix of steady state and of its best rival in their records.
    """
    best, mix = problem.best, given_mix
    if given_mix < 0:
        for term in range(job.steady_size):
            job.columns = term
            describe_atom(job, term, FIRST, term)
        job.columns = job.steady_size
        mix = likeliest_mix(job, tables, problem.white, job.usual_mix)
    clear(job, best)
    best[0].mix = mix
    job.steady_deviance, job.settled[0] = np.nan, NONE
    tried = 0
    while True:
        activate(job, tables, problem.white, mix)
        explore(job, tables)
        if given_mix < 0 and job.settled[0] < 0 and job.leader > 0 and job.forced < 0:
            # With a signal in it, steady state's mix is not worth a deep search.
            own = _own_mix(job, tables, problem.white, tables.fits, job.leader, mix)
            if own != mix:
                mix = own
                continue
            activate(job, tables, problem.white, mix)
        deepen(job, tables)
        tried |= 1 << mix
        model = _keep_improvements(job, tables.fits, best, mix)
        if given_mix >= 0 or model <= 0 or best[model].score == -np.inf:
            return
        rival = best[model]
        if job.forced >= 0 or rival.statistic >= _WORTH_ANOTHER_MIX * rival.threshold:
            mix = _own_mix(job, tables, problem.white, best, model, mix)
            if not (tried >> mix) & 1:
                continue
            rival.mix = mix
        # Far more correlation than is usual in the scene may be two signals that hide each other.
        if mix < job.usual_mix + 2 or tried & ((4 << job.usual_mix) - 1):
            return
        mix = job.usual_mix


@kernel
def _own_mix(job: Job, tables: Tables, white: Array, fits: Array, model: int, mix: int) -> int:
    """The likeliest mix under a fitted model. The last answer is remembered."""
    found, settled = fits[model], job.settled
    if (settled[0], settled[1], settled[2]) != (model, found.event[0], found.event[1]):
        settled[0], settled[1], settled[2], settled[3] = model, found.event[0], found.event[1], mix
        if restore(job, tables, found, found.event[0], found.event[1]):
            settled[3] = likeliest_mix(job, tables, white, mix)
    return settled[3]


@kernel
def _select(
    job: Job, tables: Tables, problem: Problem, given_mix: int, numbers: Array, codes: Array
) -> int:
    best = problem.best
    _note_pattern(job, tables.vectors)
    if job.count != job.threshold_count:
        job.threshold_count = job.count
        for model in range(len(best)):
            best[model].threshold = problem.thresholds[job.count, model]
            tables.fits[model].threshold = problem.thresholds[job.count, model]
    if job.forced > 0 and best[job.forced].threshold == np.inf:
        return TOO_SHORT
    _search_with_noise(job, tables, problem, given_mix)
    chosen, runner_up = job.leader, job.second
    if job.forced >= 0:
        chosen, runner_up = job.forced, -1
    elif chosen > 0 and job.gated and job.steady_deviance <= problem.overall[job.count, 0]:
        chosen, runner_up = FIRST, chosen
    found = best[chosen]
    if found.score == -np.inf:
        return UNDETERMINED
    activate(job, tables, problem.white, found.mix)
    if not estimate(job, tables, problem, found, numbers, codes):
        return UNDETERMINED
    codes[MODEL], codes[RUNNER_UP], codes[MIX] = chosen, runner_up, found.mix
    numbers[TEST_RATIO] = found.statistic / found.threshold if chosen else 0.0
    if runner_up >= 0:
        numbers[MARGIN] = found.score - best[runner_up].score
    return OK


def _block_loop(sources: str) -> Callable[..., int]:
    # numba's cache watches only this file. It does key on what a function closes over, so a
    # digest of the sources makes a change to any kernel compile anew.
    def select_block(
        jobs: Array,
        tables: Tables,
        problem: Problem,
        block: tuple[Array, Array, Array],
        start: int,
        output: Output,
    ) -> int:
        """Select for each row of (series, σ or NaN, mix or −1); results go from ``start`` on."""
        job = jobs[0]
        series, sigmas, mixes = block
        for numbers in output.numbers:
            numbers[start : start + len(series)].fill(np.nan)
        for codes in output.codes:
            codes[start : start + len(series)].fill(-1)
        for point in range(len(series)):
            numbers, codes = output.numbers[:, start + point], output.codes[:, start + point]
            job.variance = sigmas[point] ** 2
            status = _load(job, tables.vectors, series[point], tables.atoms[job.own_atom])
            if status == OK:
                status = _select(job, tables, problem, mixes[point], numbers, codes)
            codes[STATUS], codes[EPOCHS] = status, job.count
            for model in range(output.statistics.shape[1]):
                statistic = problem.best[model].statistic if status == OK else np.nan
                output.statistics[start + point, model] = statistic
        return len(sources)

    return cached_kernel(**COMPILE_OPTIONS)(select_block)


_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
SOURCE_DIGEST = hashlib.sha256(_SOURCES).hexdigest()
select_block = _block_loop(SOURCE_DIGEST)
