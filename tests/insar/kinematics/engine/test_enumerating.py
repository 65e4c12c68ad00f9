"""The tables' best models against dense adjustments of every date and shape."""

import numpy as np
import pytest
from scipy import optimize

from geoadj.insar import Simulator, TimeSeries, select_models
from geoadj.insar.kinematics import NoiseModel, Timeline
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.enumerating import enumerate_models, tables_of
from geoadj.insar.kinematics.engine.estimating import detectable
from geoadj.insar.kinematics.engine.records import KINDS, SCANNED_KINDS
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.library import Library
from tests.insar.kinematics.engine.cases import DATES, EPOCHS, ORIGINS, TERMS

TRUTHS = ["linear", "exponential", "exponential+step", "seasonal+breakpoint", "exponential+outlier"]
SERVED = ["exponential", "seasonal", "breakpoint", "step", "outlier"]
MARKOV = NoiseModel(DATES, 60, [0.5], date_variances=np.linspace(0.8, 1.5, EPOCHS))


def block_of(origin="offset", noise=MARKOV, terms=SERVED, celsius=None):
    library = Library.of(terms, 1, offset=ORIGINS[origin] is None, rate_support=0)
    timeline = Timeline(DATES, celsius, ORIGINS[origin] or 0)
    values = Simulator(dates=DATES, sigma=2.0).scene(TRUTHS, 11).series.displacement
    values = values - values[:, [timeline.origin]] * (not library.offset)
    layout = Candidates.of(library, timeline, not library.offset)
    block = Block.of(Analysis(layout, noise, knows_sigma=True), values, 2.0)
    return block, block.nominal_weights(block.mixes)


def least_sums(block, series, base, kind, epochs):
    """By epoch of the event: ê'Wê at the best of many shapes, refined."""
    layout = block.analysis.layout
    timeline, observed = layout.timeline, np.arange(EPOCHS) != layout.reference
    root = np.linalg.inv(np.linalg.cholesky(MARKOV.covariance().matrix[observed][:, observed]))

    def whitened(columns):
        columns = columns - columns[..., [timeline.origin], :] * layout.drops_origin
        return root @ columns[..., observed, :]

    terms, y = layout.bases[base], root @ series[observed]
    fixed = [np.ones((EPOCHS, int(layout.library.offset)))]
    fixed += [term.design(timeline) for term in terms if not term.shape_parameters(timeline)]
    for epoch in epochs:
        elapsed = (timeline.years - timeline.years[epoch])[:, np.newaxis]
        events = [] if kind is None else [EVENTS[kind].response(elapsed)]
        basis = np.linalg.qr(whitened(np.hstack(fixed + events)))[0]
        rest = y - basis @ (basis.T @ y)

        def square_sum(bend, basis=basis, rest=rest):
            curve = whitened(terms[0].design(timeline, np.asarray(bend)))[..., 0]
            curve = curve - curve @ basis @ basis.T
            return rest @ rest - (curve @ rest) ** 2 / np.sum(curve**2, axis=-1)

        if not (shapes := terms[0].shape_parameters(timeline)):
            yield rest @ rest
            continue
        grid = np.linspace(shapes[0].lower, shapes[0].upper, 60)
        best = square_sum(grid).argmin()
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, 59)]
        yield min(optimize.minimize_scalar(square_sum, bounds=bounds).fun, square_sum(grid[best]))


@pytest.mark.parametrize("origin", ORIGINS)
def test_each_name_gets_its_best_date_and_shape(origin):
    block, weights = block_of(origin)
    points = np.arange(len(TRUTHS))
    testable = detectable(*block.inputs, weights, block.without_events(points), dates=True).testable
    tables = tables_of(*block.inputs, weights, 0)
    models, sums = enumerate_models(*block.inputs, weights, points, tables)
    assert len(sums) == len(points) * len(block.analysis.layout.bases) * (1 + SCANNED_KINDS)
    missed = 0
    for point, base, (event,), found in zip(*models[:3], sums, strict=True):
        series, (epoch, kind) = block.points.values[point], divmod(event, KINDS)
        kind, close = kind if event >= 0 else None, 1e-3 if tables.curved[base] else 1e-9
        (own,) = least_sums(block, series, base, kind, [epoch])
        assert found == pytest.approx(own, rel=close)
        if kind is not None:
            least = min(least_sums(block, series, base, kind, np.flatnonzero(testable[0, kind])))
            # Beside a curve, a weak event may have a better date that needs quite another shape.
            missed += found > least * (1 + close)
            assert found < least * (1 + close) + 3 * 2.0**2 * tables.curved[base]
    assert missed <= 2


def test_a_full_matrix_gives_what_its_filter_gives():
    found = []
    for noise in MARKOV, NoiseModel(DATES, matrix=MARKOV.covariance().matrix):
        block, weights = block_of(noise=noise)
        tables = tables_of(*block.inputs, weights, 0)
        found.append(enumerate_models(*block.inputs, weights, np.arange(11), tables))
    np.testing.assert_array_equal(found[0][0].events, found[1][0].events)
    np.testing.assert_allclose(found[0][1], found[1][1], rtol=1e-6)


def test_a_point_gets_the_same_bits_alone_as_among_others():
    block, weights = block_of()
    tables = tables_of(*block.inputs, weights, 0)
    together = enumerate_models(*block.inputs, weights, np.arange(11), tables)[1].reshape(11, -1)
    for point in range(11):
        own = tables_of(*block.inputs, weights, point)
        alone = enumerate_models(*block.inputs, weights, np.array([point]), own)[1]
        np.testing.assert_array_equal(alone, together[point])


def test_what_tables_cannot_serve_is_left_to_the_search():
    wave = np.sin(2 * np.pi * Timeline(DATES).years)
    dependent = {"terms": ["seasonal", "temperature"], "celsius": wave}
    for settings in {"terms": TERMS[-2:-1]}, dependent:
        block, weights = block_of(**settings)
        assert tables_of(*block.inputs, weights, 0) is None


def test_a_selection_is_that_of_the_search_which_gaps_need():
    scene = Simulator(dates=DATES, sigma=2.0).scene(TRUTHS, 400).series
    padded = np.insert(scene.displacement, 20, np.nan, axis=1)
    gapped = TimeSeries(padded, np.insert(DATES, 20, DATES[20] - 3))
    settings = {"sigma": 2.0, "rule": "ratio", "terms": SERVED}
    tabled, searched = select_models(scene, **settings), select_models(gapped, **settings)
    same = tabled["model"] == searched["model"]
    assert same.mean() > 0.99
    assert np.mean(np.isclose(tabled["test_ratio"], searched["test_ratio"], 1e-3)) > 0.98
