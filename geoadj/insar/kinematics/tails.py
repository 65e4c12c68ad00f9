"""How heavy the tails of a scene's noise are, and how strongly it comes in bursts.

Each is read off a statistic of the sample's residuals. The statistics are biased, so they are also
taken of simulated noise, and the parameters are moved until both agree (indirect inference).
"""

import attrs
import numpy as np
from scipy import special

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block, each_block
from geoadj.insar.kinematics.calibration import draw_mixes, roughly
from geoadj.insar.kinematics.engine.weighting import LARGEST_CHANGE
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import HEAVIEST_TAILS, NoiseModel
from geoadj.insar.kinematics.timeline import Floats

FIRST_TAILS = 8.0
"""Degrees of freedom to start from, and to stay near while the data say little."""

_SEED, _VALUES, _ROUNDS = 1908, 300_000, 3
_PRIOR_SPREAD = 0.1
"""Of 1/ν."""

_NEGLIGIBLE = 0.015
"""Below this, 1/ν counts as zero."""

_LIGHT_SLOPE = 2 / 3
"""Of the statistic against 1/ν, for light tails. Plain steps would end before they reach zero."""

_LAGS = np.arange(2, 14)
_EDGES = np.r_[np.arange(0, 6, 0.1), np.geomspace(6, 100, 40), np.inf]
_WILD_FROM = 5.0


def learn_tails(residuals: Floats, batch: Analysis) -> NoiseModel:
    """The noise of ``batch`` with tails and bursts, from residuals with their outliers."""
    line = batch.layout.with_library(Library.of([], 0, **batch.layout.library.settings))
    batch, noise = batch.replace(layout=line), batch.noise
    count = _VALUES // line.timeline.epochs + 1
    mixes = draw_mixes(batch, count, np.random.default_rng(_SEED))
    clustering, error = _clustering(residuals, noise)
    heaviness, variance, dates = 1 / FIRST_TAILS, 0.0, _burst_dates(clustering)
    profile = np.exp(-_LAGS / dates)
    for _ in range(_ROUNDS):
        noise = attrs.evolve(noise, tails=1 / max(heaviness, 1e-6), bursts=(variance**0.5, dates))
        simulated = noise.simulate(mixes, np.random.default_rng(_SEED))
        trial = roughly(batch.replace(noise=noise))
        step = _heaviness(residuals, trial) - _heaviness(simulated, trial)
        heaviness += step / (_LIGHT_SLOPE if step < 0 and heaviness <= 1 / FIRST_TAILS else 1.0)
        heaviness = float(np.clip(heaviness, 0.0, 1 / HEAVIEST_TAILS))
        lacking = clustering - _clustering(simulated, noise)[0]
        # Clipping the changes hides about a quarter of what their level does.
        variance = float(np.clip(variance + lacking @ profile / (profile @ profile) / 0.75, 0, 1))
    size = variance**0.5 if variance > 3 * error / np.linalg.norm(profile) else 0.0
    tails = 1 / heaviness if heaviness > _NEGLIGIBLE else np.inf
    return attrs.evolve(noise, tails=tails, bursts=(size, dates if size else 1.0))


def _heaviness(residuals: Floats, batch: Analysis) -> float:
    """1/ν of the dates' w-tests. Wild values are a class of their own, and make no tail heavy."""

    def histogram(block: Block) -> Floats:
        found = block.weigh(block.without_events(np.arange(len(block))), every_misfit=True)
        tested = found.deviation > 0
        return np.histogram(np.abs(found.misfit[tested]) / found.deviation[tested], _EDGES)[0]

    counts = np.sum(each_block(batch, residuals, histogram), axis=0)
    heaviness, scales = np.linspace(0.0, 0.4, 21), np.geomspace(0.8, 1.25, 15)
    tails = 1 / np.maximum(heaviness, 1e-4)[:, np.newaxis, np.newaxis]
    body = -2 * np.diff(special.stdtr(tails, -_EDGES / scales[:, np.newaxis])) + 1e-300
    wild = np.diff(np.log(np.clip(_EDGES, _WILD_FROM, 110.0)))
    wild, share = wild / wild.sum(), np.full((*body.shape[:2], 1), 0.003)
    for _ in range(15):
        chances = (1 - share) * body + share * wild
        share = (share * wild / chances @ counts / max(counts.sum(), 1))[..., np.newaxis]
    likelihood = _peaks(np.log(chances) @ counts)[1]
    position, _ = _peaks(likelihood - ((heaviness - 1 / FIRST_TAILS) / _PRIOR_SPREAD) ** 2 / 2)
    return float(position * heaviness[1])


def _peaks(values: Floats) -> tuple[Floats, Floats]:
    """Along the last axis: the place and the height of the parabola through the highest value."""
    middle = np.clip(values.argmax(axis=-1, keepdims=True), 1, values.shape[-1] - 2)
    a, b, c = (np.take_along_axis(values, middle + step, -1)[..., 0] for step in (-1, 0, 1))
    bend = np.maximum(2 * b - a - c, 1e-9)
    step = np.clip((c - a) / 2 / bend, -2.0, 2.0)
    return middle[..., 0] + step, b + step * (c - a) / 2 - bend * step**2 / 2


def _clustering(residuals: Floats, noise: NoiseModel) -> tuple[Floats, float]:
    """The autocovariance of the relative sizes of changes, at each lag; and its standard error."""
    share = noise.shares @ noise.frequencies / noise.frequencies.sum()
    variances = noise.date_variances[1:] + noise.date_variances[:-1] - 2 * share * noise.decay
    sizes = np.abs(np.diff(residuals, axis=1)) / np.sqrt(np.maximum(variances, 0.01))
    known = ~np.isnan(sizes)
    sizes, counts = np.where(known, sizes, 0.0), np.maximum(known.sum(axis=1, keepdims=True), 1)
    for _ in range(2):
        means = np.maximum(sizes.sum(axis=1, keepdims=True) / counts, 1e-100)
        sizes = np.minimum(sizes / means, LARGEST_CHANGE)
    sizes = np.where(known, sizes - sizes.sum(axis=1, keepdims=True) / counts, 0.0)
    pairs = np.array([max((known[:, lag:] & known[:, :-lag]).sum(), 1) for lag in _LAGS])
    products = [np.einsum("pe,pe->", sizes[:, lag:], sizes[:, :-lag]) for lag in _LAGS]
    return products / pairs, 0.8 / pairs.mean() ** 0.5


def _burst_dates(clustering: Floats) -> float:
    """Over how many dates the autocovariance falls by e."""
    trials = np.geomspace(2.0, 30.0, 20)
    profiles = np.exp(-_LAGS / trials[:, np.newaxis])
    return float(trials[(profiles @ clustering / np.linalg.norm(profiles, axis=1)).argmax()])
