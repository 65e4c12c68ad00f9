"""Motion in spells: it stops and goes, and so never gets far from a straight line.

No term describes it, a drift strays too far, and it passes for strongly correlated noise. But it is
smooth, where that noise is rough, and so it has a rate. It is taken as a damped oscillator that is
driven by chance. One series seldom tells the two apart; a scene does, by how common each kind is.
"""

from itertools import product
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.dates import DAYS_PER_YEAR
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.canonical import Linear
from geoadj.insar.kinematics.engine.oscillating import Processes, oscillate
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    OK,
    OUTLIER,
    RELAXATION,
    STEP,
    Integers,
)
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.noise import MAX_MIXES
from geoadj.insar.kinematics.outcome import Outcome
from geoadj.insar.kinematics.timeline import Floats

_BESIDE = 0.0, 0.45
_PERIODS, _SIZES, _SHARES, _ONSETS = np.array(
    [
        *product([0.6, 1.2, 2.4, 4.8], [0.3, 1.2, 5.0, 20.0], _BESIDE, [0.0]),
        *product([1.2, 2.4], [5.0, 30.0], _BESIDE, [0.5, 0.65, 0.8]),
    ]
).T
"""The kinds of spells: the years of one stop and one go, which cannot be told from weather if they
are fewer; the variance over σ²; the correlated share of the noise beside them; and the part of the
span that passes before they begin."""

_ROUGH = 2 * MAX_MIXES
"""The kinds without spells come first: each share, over the scene's correlation time and over that
of weather."""

_KINDS, _LATE = _ROUGH + len(_SIZES), int(np.argmax(_ONSETS > 0))

_WEATHER_DAYS = 30.0
"""The scene's correlation time may be that of its spells, and is cut to this beside them."""

_DAMPING = 0.3
"""The oscillator forgets its phase in about half a period."""

_LEAST_SHARES = np.array([0.001, 0.1])
"""Of all kinds of spells together, so that they are believed where they are plain. A point that has
changed its rate is known not to be one of the quiet majority."""

_PLAIN = 5.0
"""The gain in log likelihood from which a scene has spells."""

_MOST_POINTS = 700
"""Of the sample, with bends and without, from which the shares are learnt."""


def spell_shares(analysis: Analysis, values: Floats, outcome: Outcome, support: Floats) -> Floats:
    """``(2, kinds)``: how common each kind is among these points, and among those with bends."""
    estimates, solved = outcome.estimates(analysis), outcome["status"] == OK
    bent = count_bends(analysis, estimates) > 0
    groups = np.flatnonzero(solved & ~bent), np.flatnonzero(solved & bent)
    strides = np.array([len(group) // _MOST_POINTS + 1 for group in groups])
    rows = np.r_[groups[0][:: strides[0]], groups[1][:: strides[1]]]
    fits, bent = _fits(analysis, values[rows], estimates.take(rows)), bent[rows]
    evidence, weights = _with_mixture(fits[:, 0], support[:, rows]), strides[bent.astype(np.intp)]
    overall, among_bent = _shares(evidence, weights), _shares(evidence[bent], weights[bent])
    shares = np.array([overall, np.maximum(overall, among_bent)])
    shares[1, :_ROUGH] = (overall + among_bent)[:_ROUGH] / 2
    shares[:, :_ROUGH] = np.maximum(shares[:, :_ROUGH], _LEAST_SHARES[0])
    shares[:, _ROUGH:] = np.maximum(shares[:, _ROUGH:], np.c_[_LEAST_SHARES] / len(_SIZES))
    return shares


def _shares(evidence: Floats, weights: Floats) -> Floats:
    """By EM. Spells get none unless they make these points plainly likelier."""
    ratios, found = np.exp(evidence - evidence.max(axis=1, keepdims=True)), []
    ratios[ratios < 1e-30] = 0.0  # subnormal numbers are slow
    ratios[:, :_ROUGH] += 1e-30
    for kinds in ratios[:, :_ROUGH].copy(), ratios:
        shares = np.full(kinds.shape[1], 1 / kinds.shape[1])
        for _ in range(100 if len(kinds) else 0):
            shares = shares * (kinds.T @ (weights / (kinds @ shares))) / weights.sum() + 1e-12
        found.append((shares, np.log(kinds @ shares).sum()))
    (rough, without), (shares, likelihood) = found
    return shares if likelihood > without + _PLAIN else np.r_[rough, 0 * _SIZES]


def with_spells(analysis: Analysis, values: NDArray[Any], outcome: Outcome) -> dict[str, Floats]:
    """The standard deviation of the last rate, with spells as one more part of its mixture.

    The rate itself stays. A spell soon ends, and on real series it is often an excursion of noise.
    """
    priors, frequencies = analysis.noise.priors, analysis.noise.frequencies
    shares = priors.spells if priors else None
    if shares is None or not (analysis.averages and analysis.heavy):
        return {}
    estimates = outcome.estimates(analysis)
    bent = count_bends(analysis, estimates) > 0
    # Spells that no bend has caught are among the scene's most correlated series.
    higher = 1 - frequencies.cumsum() / frequencies.sum()
    correlated = higher < 2 * shares[0, _ROUGH:].sum() + 0.015
    rows = np.flatnonzero((bent | correlated[outcome["mix"]]) & (outcome["status"] == OK))
    if not len(rows):
        return {}
    fits = _fits(analysis, values[rows], estimates.take(rows))
    evidence = _with_mixture(fits[:, 0], outcome["support"][:, rows])
    chances = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    chances *= shares[bent[rows].astype(np.intp)]
    chances = chances[:, _ROUGH:] / chances.sum(axis=1, keepdims=True)
    apart = fits[:, 1, _ROUGH:] - outcome["velocity_last"][rows, np.newaxis]
    std, rest = outcome["velocity_last_std"].copy(), np.maximum(1 - chances.sum(axis=1), 0.0)
    squares = (chances * (fits[:, 2, _ROUGH:] + apart**2)).sum(axis=1)
    std[rows] = np.sqrt(squares + rest * std[rows] ** 2)
    return {"velocity_last_std": std}


def _with_mixture(evidence: Floats, support: Floats) -> Floats:
    """The kinds without spells stand for the whole mixture about the chosen model. Its walks and
    drifts have their own odds, which a rare share must not lower."""
    rough = evidence[:, :_ROUGH]
    wandering = rough[:, :MAX_MIXES].max(axis=1) + support[1]
    rough = np.logaddexp(rough + support[0, :, np.newaxis], wandering[:, np.newaxis])
    return np.hstack([rough, evidence[:, _ROUGH:]])


def count_bends(analysis: Analysis, estimates: Estimates) -> Integers:
    """Each point's curves and breakpoints."""
    layout, events = analysis.layout, estimates.events
    counts = np.bincount(events["row"][events["kind"] == BREAKPOINT], None, estimates.points)
    for term in (grid.term for grid in layout.grids):
        if term.in_velocity and term != Linear():
            counts += ~np.isnan(estimates.terms[term.name][0])
    return counts


def _fits(analysis: Analysis, values: NDArray[Any], estimates: Estimates) -> Floats:
    """``(points, 3, kinds)``: the log evidence, the last rate and its variance.

    Spells take the place of a model's curves and breakpoints, and leave its cycles and steps.
    """
    layout, events, noise = analysis.layout, estimates.events, analysis.noise
    values, outliers = np.array(values, np.float64), events["kind"] == OUTLIER
    values[events["row"][outliers], events["epoch"][outliers]] = np.nan
    if layout.drops_origin:
        values[:, layout.timeline.origin] = np.nan
    moving = {grid.term.name for grid in layout.grids if grid.term.in_velocity}
    terms = {name: own * np.nan if name in moving else own for name, own in estimates.terms.items()}
    terms["linear"] = np.zeros_like(terms["linear"])
    kept = Estimates(terms, events[events["kind"] == STEP], ())
    straight, bends = values - kept.predict(layout), count_bends(analysis, estimates)
    residuals, bent = straight.copy(), np.flatnonzero(bends)
    whole = attrs.evolve(estimates, events=events[~outliers]).take(bent)
    residuals[bent] = values[bent] - whole.predict(layout)
    days, fits = min(noise.correlation_days, _WEATHER_DAYS), np.zeros((len(values), 3, _KINDS))
    shares = np.tile(np.resize(noise.shares, MAX_MIXES), 2)
    rough = _processes(analysis, shares, np.repeat([noise.correlation_days, days], MAX_MIXES))
    fits[..., :_ROUGH], fits[:, 0, _ROUGH:] = oscillate(rough, residuals), -np.inf
    # As in the BIC: log m for a size, and twice that for a date, which a clear bend fixes sharply.
    fits[:, 0, :_ROUGH] -= 3 * np.log(layout.observations) * bends[:, np.newaxis] / 2
    smooth = fits[..., _ROUGH:]
    # Spells that begin late are large, and so have made a bend.
    for rows, kinds in (slice(None), slice(_LATE)), (bent, slice(_LATE, None)):
        own = _SHARES[kinds], days, _SIZES[kinds], _PERIODS[kinds], _ONSETS[kinds]
        smooth[rows, :, kinds] = oscillate(_processes(analysis, *own), straight[rows])
    # Much less than a period is a mere bend, and a relaxation has a rate that these kinds lack.
    smooth[:, 0, 1.3 * layout.timeline.span < _PERIODS] = -np.inf
    smooth[events["row"][events["kind"] == RELAXATION], 0] = -np.inf
    return fits


def _processes(
    analysis: Analysis,
    shares: Floats,
    days: Any,
    sizes: Any = 0.0,
    periods: Any = 1.0,
    onsets: Any = 0.0,
) -> Processes:
    timeline, frequency = analysis.layout.timeline, 2 * np.pi / periods + 0 * shares
    # So long an interval leads to the first date that the states are stationary on it.
    intervals, interval = np.unique(
        np.r_[1e3, np.diff(timeline.years)].round(9), return_inverse=True
    )
    intervals = intervals[:, np.newaxis]
    fading, turning = _DAMPING * frequency, np.sqrt(1 - _DAMPING**2) * frequency
    left = np.exp(-fading * intervals)
    cosine, sine = left * np.cos(turning * intervals), left * np.sin(turning * intervals) / turning
    decay = np.exp(-intervals * DAYS_PER_YEAR / np.maximum(days, 1e-9)) + 0 * shares
    p, q, u, v = cosine + fading * sine, sine, -(frequency**2) * sine, cosine - fading * sine
    height, slope = sizes, sizes * frequency**2
    gained = [
        shares * (1 - decay**2),
        height * (1 - p * p) - slope * q * q,
        -height * p * u - slope * q * v,
        slope * (1 - v * v) - height * u * u,
    ]
    variances = analysis.noise.date_variances[:, np.newaxis]
    return Processes(
        timeline.years,
        np.maximum(variances - shares, variances * (1 - shares) / 4),
        timeline.years[0] + onsets * timeline.span + 0 * shares,
        np.stack([decay, p, q, u, v], axis=1),
        np.stack(gained, axis=1),
        interval,
    )
