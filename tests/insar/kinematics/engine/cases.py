"""Blocks in which no two lanes are alike: other gaps, weights, terms and events in each."""

import functools

import attrs
import numpy as np
import sympy

from geoadj.insar.kinematics import Choice, NoiseModel, SymbolicTerm
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    OUTLIER,
    RELAXATION,
    STEP,
    Models,
    Weights,
    rows_of,
)
from geoadj.insar.kinematics.engine.tile import Tile
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.timeline import Timeline
from tests.insar.kinematics.engine.references import DenseModel, Event, markov_covariance

EPOCHS, MOST_EVENTS, RECENT = 43, 5, 5
DATES = np.datetime64("2019-03-05") + np.random.default_rng(0).choice([12, 24, 48], EPOCHS).cumsum()
ORIGINS = {"offset": None, "first zero": 0, "middle zero": 17}
"""Without an offset, the epoch on which every series is zero."""

MARKOV = [*((origin, "markov") for origin in ORIGINS), ("offset", "shared")]
"""With ``shared`` noise there are no gaps and all have one filter, which tiles then hand on."""

EVERY = [*MARKOV, ("offset", "dense"), ("middle zero", "dense")]

_t, _a, _b, _period, _start = sympy.symbols("t a b period start")
_angle = 2 * sympy.pi * _t / _period
TERMS = [
    *("exponential", "seasonal", "breakpoint", "step", "outlier", "relaxation"),
    SymbolicTerm("cycle", _a * sympy.sin(_angle) + _b * sympy.cos(_angle), {"period": (0.4, 0.6)}),
    SymbolicTerm("onset", _a * sympy.Max(_t - _start, 0) ** 2, [Choice("start", [0.5, 1, 1.5])]),
]
MODELS = [
    ("linear", []),
    ("linear", [(20, STEP)]),
    ("linear", [(12, BREAKPOINT)]),
    ("exponential", []),
    ("linear+seasonal", [(9, OUTLIER), (25, STEP)]),
    ("linear", [(11, STEP), (11, RELAXATION, -2.0)]),
    ("exponential+seasonal", [(28, STEP)]),
    ("linear+cycle", [(24, BREAKPOINT)]),
    ("linear", [(8, STEP), (14, BREAKPOINT), (22, OUTLIER), (27, BREAKPOINT), (33, STEP)]),
    ("linear", [(40, STEP)]),
    ("linear+onset", [(6, STEP), (19, STEP), (19, RELAXATION, -1.5)]),
    ("linear+seasonal", []),
    ("linear", [(42, OUTLIER)]),
]
_NODES = {"exponential": [24.3], "cycle": [5.6], "onset": [1.0]}


@functools.cache
def layout_of(origin):
    library = Library.of(TERMS, MOST_EVENTS, offset=ORIGINS[origin] is None, rate_support=4)
    return Candidates.of(library, Timeline(DATES, origin=ORIGINS[origin] or 0), not library.offset)


@attrs.frozen(eq=False)
class Case:
    """Model number n is of point n, and ``dense[n]`` is its reference."""

    block: Block
    weights: Weights
    models: Models
    dense: list

    @property
    def basis(self):
        return self.block.analysis.basis

    def inputs(self, rows=slice(None)):
        """What the stages take first, with a tile that other work has left in disorder."""
        tile, random = Tile.of(self.basis, MOST_EVENTS), np.random.default_rng(1)
        for array in (own for own in tile if own.dtype == float):
            array[...] = random.normal(0, 100, array.shape)
        models = Models(*(array.copy() for array in rows_of(self.models, rows)))
        return tile, self.basis, self.block.points, self.weights, models


@functools.cache
def case_of(origin, noise):
    """Every other point has its σ given. Some signals are plain, and others in doubt."""
    layout, random, count = layout_of(origin), np.random.default_rng(2), len(MODELS)
    years = layout.timeline.years
    decay = np.append(np.exp(-np.diff(years) / 0.15), 0.0)
    white, innovation = random.uniform(0.3, 2, (2, count, EPOCHS))
    innovation[1::4] = 0.0
    if noise == "shared":
        white[:], innovation[:] = white[0], innovation[0]
    correlated = [markov_covariance(own, decay) for own in innovation]
    if noise == "dense":
        white[:] = white[0]
        correlated = [1 / (1 + np.subtract.outer(years, years) ** 2 / 0.02)] * count
    dense = [
        _simulated(
            layout,
            *own,
            random,
            size=(12.0, 4.0, 30.0)[number % 3],
            gaps=number % 4 * (noise != "shared"),
        )
        for number, own in enumerate(zip(MODELS, white, correlated, strict=True))
    ]
    matrix = np.diag(white[0]) + correlated[0] if noise == "dense" else None
    analysis = Analysis(layout, NoiseModel(DATES, matrix=matrix), knows_sigma=False)
    values = np.array([np.full(EPOCHS, np.nan), *(model.series for model in dense)])
    block = Block.of(analysis, values, np.resize([1.3, np.nan], count + 1))
    block = attrs.evolve(block, most_events=MOST_EVENTS)
    if noise == "dense":
        weights = block.nominal_weights(block.mixes)
    else:
        rows = np.arange(count)[::-1].copy()
        own = rows * (noise != "shared")
        weights = Weights(own, white[rows], innovation[rows], decay, *np.empty((2, 0, 0)))
    return Case(block, weights, engine_models(block, dense), dense)


def _simulated(layout, truth, white, correlated, random, size, gaps):
    names = ["offset"] * layout.library.offset + truth[0].split("+")
    terms = {name: np.array(_NODES.get(name, [])) for name in names}
    events = tuple(Event(*event) for event in truth[1])
    model = DenseModel(layout, np.zeros(EPOCHS), white, correlated, terms, events)
    series = np.linalg.cholesky(np.diag(white) + correlated) @ random.normal(size=EPOCHS)
    for label, column in model.columns.items():
        series += column.values * random.choice([-1, 1]) * (25 if label[0] in _NODES else size)
    missing = (random.random(EPOCHS) < 0.15) & (gaps > 0)
    missing[:2] |= gaps == 2
    missing[-2:] |= gaps == 3
    missing[[event.epoch for event in events]] = False
    series[missing] = np.nan
    if layout.drops_origin:
        series[layout.reference] = 0.0
    return model.but(series=series)


def _curves(layout):
    """The names of the non-linear terms, with the places of their shapes."""
    records = zip(layout.grids[::-1], layout.basis.terms[::-1], strict=False)
    return {g.term.name: term["first_shape"] + np.arange(term["shapes"]) for g, term in records}


def base_names(layout, base):
    return {term.name for term in layout.bases[base]} | {*["offset"] * layout.library.offset}


def engine_models(block, dense):
    layout = block.analysis.layout
    bases = [base_names(layout, base) for base in range(len(layout.bases))]
    models = block.without_events(np.arange(len(dense)), [bases.index({*m.terms}) for m in dense])
    for model, events, shapes in zip(dense, models.events, models.shapes, strict=True):
        for name, nodes in model.terms.items():
            shapes[_curves(layout)[name]] = nodes
        for number, event in enumerate(model.events):
            events[number], shapes[len(layout.basis.shapes) + number] = event.code, event.log_beta
    return models


def dense_model(like, models, row):
    """The reference for one of the engine's models, with the series and the noise of ``like``."""
    layout, shapes = like.layout, models.shapes[row]
    names = sorted(base_names(layout, models.base[row]))
    events = [
        Event(*divmod(int(code), KINDS), *[beta][: code % KINDS // RELAXATION])
        for code, beta in zip(models.events[row], shapes[len(layout.basis.shapes) :], strict=True)
        if code >= 0
    ]
    return like.but(terms={n: shapes[_curves(layout)[n]] for n in names}, events=tuple(events))


def tolerance(model, exact=1e-7):
    """The engine interpolates a term with a refined shape, to 5e-5 of its norm."""
    return 2e-3 if {"exponential", "cycle"} & model.terms.keys() else exact


def assert_moments(found, expected, scale, close):
    """Relative to the standard deviations in the moments ``scale``."""
    deviations = np.sqrt(np.diag(scale[1:]) + 1e-6)
    units = np.vstack([deviations, np.outer(deviations, deviations)])
    np.testing.assert_allclose(found / units, expected / units, close, close)
