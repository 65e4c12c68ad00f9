"""Critical values that hold a point's chance of any false anomaly at α."""

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import rough_criterion
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine import records as state
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.monitoring.recursion import Filter, Recursion, recurse
from geoadj.insar.kinematics.monitoring.watch import Watch, estimates_noise
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality.many_tests import effective_tests, limit_and_bias

Integers = NDArray[np.integer]

_SEED, _SERIES, _MOST_VALUES, _AT_ONCE = 1970, 40_000, 8_000_000, 4000
_LOWEST_SIMULATED_ALPHA = 0.01


@attrs.frozen(eq=False)
class Levels:
    """``tests`` says, by noise mix, as how many independent tests those of a point count.

    ``trust`` is the share of a point's redundancy that its estimated noise is worth: less than
    one, since its correlation is estimated too. It is infinite for known noise.
    """

    watch: Watch
    tests: Floats
    trust: float

    @classmethod
    def of(cls, settings: Analysis, watch: Watch, anomalies: Floats) -> "Levels":
        steady, mixes = _Steady(settings, watch), np.arange(len(settings.noise.shares))
        nothing = np.zeros((len(mixes), len(steady.years)))
        traces = steady.recursed(nothing, mixes, anomalies).traces
        tests = np.array([effective_tests(own, watch.alpha) for own in traces])
        trust = np.inf if not estimates_noise(settings) else 1.0
        if len(mixes) > 1:
            trust = _simulated_trust(steady, traces, max(watch.alpha, _LOWEST_SIMULATED_ALPHA))
        return cls(watch, tests, trust)

    def at(self, mixes: Integers, counts: Integers, redundancy: Integers) -> tuple[Floats, Floats]:
        """The critical T and the √λ of the MDVs, for points with ``counts`` later values."""
        # A point with gaps has fewer tests, down to one for a single date.
        share = (counts - 1) / max(len(self.watch.dates) - 1, 1)
        alphas = self.watch.alpha / (1 + (self.tests[mixes] - 1) * share)
        _, first, own = np.unique(redundancy + alphas * 1j, return_index=True, return_inverse=True)
        freedom = _freedom(self.trust, redundancy[first])
        limits, biases = limit_and_bias(alphas[first], self.watch.power, freedom)
        return limits[own], biases[own]


def _freedom(trust: float, redundancy: Integers | int) -> Floats:
    return np.maximum(trust * np.maximum(redundancy, 1), 1.0)


class _Steady:
    """Points without gaps under the steady-state model."""

    def __init__(self, settings: Analysis, watch: Watch) -> None:
        self.batch, self.noise = settings, watch.noise(settings)
        self.years = watch.timeline(settings).years

    def recursed(self, series: Floats, mixes: Integers, anomalies: Floats) -> Recursion:
        layout = self.batch.layout
        columns = [np.ones(1)] * layout.library.offset + [self.years, series]
        rows = np.stack(np.broadcast_arrays(*columns), axis=-1)
        if layout.drops_origin:
            rows[:, layout.reference, -1] = np.nan
        return recurse(rows, mixes, Filter.of(self.noise), anomalies)


def _simulated_trust(steady: _Steady, traces: Floats, alpha: float) -> float:
    """With which series whose noise is estimated as in a selection fail at ``alpha``."""
    layout, noise, random = steady.batch.layout, steady.noise, np.random.default_rng(_SEED)
    line = Candidates.of(
        Library.of([], 0, **layout.library.settings), layout.timeline, layout.drops_origin
    )
    batch = Analysis(line, steady.batch.noise, knows_sigma=False, schedule=steady.batch.schedule)
    units = traces / np.linalg.norm(traces, axis=-1, keepdims=True)
    statistics, found = [], []
    for _ in range(min(_SERIES, _MOST_VALUES // len(steady.years)) // _AT_ONCE or 1):
        true = random.choice(len(units), _AT_ONCE, p=noise.frequencies / noise.frequencies.sum())
        series = noise.simulate(true, random)
        numbers, codes, _ = batch.run(
            series[:, : layout.timeline.epochs], rough_criterion(batch, alpha)
        )
        mixes, no_anomalies = codes[state.MIX], np.empty((0, traces.shape[-1]))
        w = steady.recursed(series, mixes, no_anomalies).residuals.T / numbers[state.SIGMA]
        for mix in np.unique(mixes):
            statistics.append(np.abs(units[mix] @ w[:, mixes == mix]).max(axis=0) ** 2)
            found.append(np.full(len(statistics[-1]), mix))
    largest, mixes = np.concatenate(statistics), np.concatenate(found)
    alphas = np.array([alpha / effective_tests(own, alpha) for own in traces])
    for trust in 0.95 ** np.arange(90):
        freedom = _freedom(trust, layout.observations - layout.library.steady_size)
        if (largest > limit_and_bias(alphas, 0.9999, freedom)[0][mixes]).mean() <= alpha:
            break
    return float(trust)
