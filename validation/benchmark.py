"""Time geoadj against one least-squares fit and its peers. Exits 1 if a target is missed."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import attrs
import numpy as np
import ruptures
from mintpy.utils.time_func import estimate_time_func
from scipy import linalg

from geoadj import GaussMarkovModel
from geoadj.insar import Simulator, select_models
from geoadj.insar.kinematics import KinematicModel, Timeline
from validation.datasets import BURSTS, DATA_OPTION
from validation.scenes import (
    CORRELATED,
    PUBLISHED_LIBRARY,
    PUBLISHED_MODELS,
    regular_dates,
    years_of,
)
from validation.tables import print_table
from validation.vectorisation import vectorises

EPOCHS, TARGET_POINTS = 126, 300_000
YARDSTICK = "lstsq"
EVENT_LIBRARY = {"terms": ["temperature", "breakpoint", "step", "outlier"], "max_events": 1}
EVENT_MODELS = [
    f"linear{thermal}{event}"
    for thermal in ("", "+temperature")
    for event in ("", "+breakpoint", "+step", "+outlier")
]
MOVING_MODELS = [
    "linear",
    "linear+seasonal",
    "exponential",
    "linear+breakpoint",
    "linear+step",
    "linear+outlier",
    "linear+seasonal+step",
    "linear+step+step",
]
DEFAULT_CALL = "default call, 7 of 8 points with signal"


@attrs.frozen
class Case:
    """A call whose time for so many ``points`` may be ``limit`` times that of case ``against``."""

    name: str
    call: Callable
    points: float
    limit: float | None = None
    against: str = YARDSTICK


def selecting(name, scene, limit=None, against=YARDSTICK, **settings):
    # A longer series counts as several points, so that a ratio of one is linear in the epochs.
    points = scene.series.displacement.size / EPOCHS
    return Case(name, partial(select_models, scene.series, **settings), points, limit, against)


def line_design(series):
    return np.column_stack([np.ones(series.epochs), years_of(series.dates)])


def yardstick_cases(series):
    """The plain call, which the targets refer to, and every driver with its checks off."""
    fit = partial(linalg.lstsq, line_design(series), series.displacement.T)
    yield Case(YARDSTICK, fit, series.points)
    for driver in ("gelsd", "gelss", "gelsy"):
        call = partial(fit, check_finite=False, lapack_driver=driver)
        yield Case(f"{YARDSTICK}, {driver} without the finite check", call, series.points)


def library_cases(name, scene, library, limit):
    settings = {"sigma": 3.0, "temperature": scene.temperature, **library}
    yield selecting(f"{name}, ratio rule", scene, limit, rule="ratio", **settings)
    yield selecting(f"{name}, calibrated rule", scene, **settings)


def default_cases(points):
    moving = CORRELATED.scene(MOVING_MODELS, points)
    yield selecting(DEFAULT_CALL, moving, 20)
    yield selecting("default call, steady points", CORRELATED.scene(["linear"], points), 20)
    yield Case("to_dict() of the default result", select_models(moving.series).to_dict, points)
    yield selecting(
        "twice the points", CORRELATED.scene(MOVING_MODELS, 2 * points), 1.1, DEFAULT_CALL
    )
    short = "a tenth of the points"
    yield selecting(short, CORRELATED.scene(MOVING_MODELS, points // 10))
    for factor in (4, 16):
        longer = attrs.evolve(CORRELATED, dates=regular_dates(factor * EPOCHS))
        scene = longer.scene(MOVING_MODELS, points // 10)
        yield selecting(f"{short}, {factor} × the epochs", scene, 1.5, short)


def gap_cases(points):
    whole, gapped = (
        Simulator(sigma=2.0, missing=missing).scene(["linear+step"], points) for missing in (0, 0.1)
    )
    for noise, sigma in (("given", 2.0), ("estimated", None)):
        yield selecting(f"no gaps, σ {noise}", whole, sigma=sigma)
        yield selecting(f"10% gaps, σ {noise}", gapped, 10, f"no gaps, σ {noise}", sigma=sigma)


def numpy_cases(scene):
    """The test statistics alone of the event library, from the core's prepared hypotheses."""
    series, steady = scene.series, GaussMarkovModel(line_design(scene.series), 9.0)
    timeline = Timeline(series.dates, scene.temperature)
    hypotheses = [
        model.hypothesis(timeline, dates).prepare(steady)
        for model in map(KinematicModel, EVENT_MODELS[1:])
        for dates in (series.dates[1:-1, np.newaxis] if model.events else [()])
    ]
    matrices = [hypothesis.dense for hypothesis in hypotheses]
    factors = np.hstack([hypothesis.factor for hypothesis in hypotheses])
    starts = np.cumsum([0, *(hypothesis.degrees_of_freedom for hypothesis in hypotheses[:-1])])
    residuals = steady.adjust(series.displacement[:30_000]).residuals
    few = np.ascontiguousarray(residuals[:2000])

    def dense():
        return np.array([np.einsum("pm,pm->p", few @ matrix, few) for matrix in matrices]).T

    def thin(values):
        blocks = np.array_split(values, -(-len(values) // 500))
        return [np.add.reduceat((block @ factors) ** 2, starts, axis=1) for block in blocks]

    np.testing.assert_allclose(np.vstack(thin(few)), dense(), atol=1e-6)
    yield Case(f"{len(hypotheses)} dense L in numpy", dense, len(few))
    yield Case(f"{len(hypotheses)} thin factors in numpy", partial(thin, residuals), len(residuals))


def peer_cases(series):
    dates = [str(date).replace("-", "") for date in series.dates.astype("datetime64[D]")]
    values, design = series.displacement[:100_000], line_design(series)
    fit = partial(estimate_time_func, {"polynomial": 1}, dates, values.T)
    yield Case("MintPy, one linear fit", fit, len(values))

    def search_breaks():
        for one in values[:50]:
            search = ruptures.Binseg("linear", min_size=5, jump=1)
            search.fit(np.column_stack([one, design])).predict(n_bkps=1)

    yield Case("ruptures, one break", search_breaks, len(values[:50]))


def all_cases(points):
    events, published = (Simulator().scene(m, points) for m in (EVENT_MODELS, PUBLISHED_MODELS))
    return [
        *yardstick_cases(events.series),
        *library_cases("temperature, breakpoint, step, outlier", events, EVENT_LIBRARY, 1.5),
        *library_cases("exponential, temperature, step", published, PUBLISHED_LIBRARY, 4),
        *default_cases(points),
        *gap_cases(points),
        *numpy_cases(events),
        *peer_cases(events.series),
    ]


def seconds_of(call):
    start = time.perf_counter()
    result = call()  # kept until the clock has stopped, since freeing it is not part of the call
    seconds = time.perf_counter() - start
    del result
    return seconds


def best_seconds(cases, rounds):
    """Cases take turns, so that a slow spell of the machine or fresh memory hits all alike."""
    seconds = {case.name: [] for case in cases}
    for number in range(1, rounds + 1):
        print(f"round {number} of {rounds}", file=sys.stderr)
        for case in cases:
            first = seconds_of(case.call)
            # A short call is repeated at once: idle BLAS threads spin for a while after a peer.
            repeats = [seconds_of(case.call) for _ in range(2 * (first < 2))]
            seconds[case.name] += [first, *repeats]
    return {name: min(times) for name, times in seconds.items()}


def report(cases, seconds):
    """Print the table, and return whether every target is met."""
    per_point = {case.name: seconds[case.name] / case.points for case in cases}
    rows, missed = [], False
    for case in cases:
        ratio = per_point[case.name] / per_point[case.against]
        is_missed = case.limit is not None and ratio > case.limit
        missed |= is_missed
        target = f"≤ {case.limit:g}: {'MISSED' if is_missed else 'met'}" if case.limit else ""
        figures = (seconds[case.name], 1e6 * per_point[case.name], ratio)
        rows.append([case.name, *(f"{figure:,.2f}" for figure in figures), case.against, target])
    packages = ("numpy", "scipy", "numba", "mintpy", "ruptures")
    print_table(
        f"{cases[0].points:,} points, {EPOCHS} epochs; {os.cpu_count()} cores, "
        f"{platform.machine()}; {', '.join(f'{name} {version(name)}' for name in packages)}",
        ["Case", "Seconds", "µs a point", "Ratio", "To", "Target"],
        rows,
    )
    return not missed


def time_command(burst):
    with tempfile.TemporaryDirectory() as folder:
        for run in ("first", "second"):
            command = [
                sys.executable,
                "-m",
                "geoadj",
                "select",
                burst,
                "-o",
                Path(folder, f"{run}.csv"),
            ]
            seconds = seconds_of(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"\nA second `geoadj select` process on {burst.name}: {seconds:.1f} s in all")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=TARGET_POINTS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--data", **DATA_OPTION)
    arguments = parser.parse_args()
    if arguments.points < 1000 or arguments.rounds < 1:
        parser.error("it takes at least 1,000 points and one round")
    cases, burst = all_cases(arguments.points), arguments.data / BURSTS["descending"]
    met = report(cases, best_seconds(cases, arguments.rounds))
    if arguments.points < TARGET_POINTS:
        print(
            f"\nThe targets are for {TARGET_POINTS:,} points; with fewer, fixed costs weigh more."
        )
    if burst.is_file():
        time_command(burst)
    else:
        print(f"\nThe command is not timed: there is no {burst}; see validation/README.md")
    return vectorises() and met


if __name__ == "__main__":
    sys.exit(not main())
