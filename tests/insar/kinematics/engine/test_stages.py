"""Each stage, called by itself, against its dense reference."""

import numpy as np
import pytest

from geoadj.insar.kinematics.engine import estimating as at
from geoadj.insar.kinematics.engine.averaging import Parts, mix_parts, vary_events
from geoadj.insar.kinematics.engine.fitting import EXACTLY, fit
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    OUTLIER,
    RELAXATION,
    SCANNED_KINDS,
    STATUSES,
    STEP,
)
from geoadj.insar.kinematics.engine.scanning import scan
from geoadj.insar.kinematics.engine.screening import screen
from geoadj.insar.kinematics.engine.wandering import SIZES, WALKS, wander
from tests.insar.kinematics.engine import references
from tests.insar.kinematics.engine.cases import (
    EPOCHS,
    EVERY,
    MARKOV,
    MODELS,
    ORIGINS,
    RECENT,
    assert_moments,
    base_names,
    case_of,
    dense_model,
    layout_of,
    tolerance,
)
from tests.insar.kinematics.engine.references import Event, without

every_case = pytest.mark.parametrize(("origin", "noise"), EVERY)
markov_cases = pytest.mark.parametrize(("origin", "noise"), MARKOV)
ODDS = np.array([0.05, 0.2])


@pytest.mark.parametrize("origin", ORIGINS)
def test_screening(origin):
    layout, random = layout_of(origin), np.random.default_rng(0)
    values = random.normal(1e3, 1, (80, EPOCHS))
    values[random.random(values.shape) < np.linspace(0, 1, 80)[:, np.newaxis]] = np.nan
    values[5], values[6, ::2], values[6, 1::2] = 3.0, 0.0, np.nan
    values[7, 3], values[8, 4], values[9, 0] = np.inf, -1e31, 1e29
    about = screen(values, layout.basis, np.nan, 5).about
    assert {STATUSES[status] for status in about["status"]} == set(STATUSES) - {"undetermined"}
    for row, (series, point) in enumerate(zip(values, about, strict=True)):
        expected = references.screened(series, layout.reference, layout.library.offset, 5)
        found = {name: point[name] for name in expected} | {"status": STATUSES[point["status"]]}
        assert (point["row"], found) == (row, expected)


def test_screening_raises_a_sigma_that_rounding_would_exceed():
    values = np.outer([1, 1, 1e12], np.arange(EPOCHS))
    variances = screen(values, layout_of("offset").basis, [np.nan, 2, 2], 5).about["variance"]
    np.testing.assert_equal(variances[:2], [np.nan, 4])
    assert 1e-14 < variances[2] / np.sum((values[2] - values[2].mean()) ** 2) < 1e-12


@every_case
@pytest.mark.parametrize("start", ["given", "grid"])
def test_fitting(origin, noise, start):
    case = case_of(origin, noise)
    *inputs, models = case.inputs()
    if start == "grid":
        models.shapes[:, : len(case.basis.shapes)] = np.nan
    sums, span = fit(*inputs, models, EXACTLY), np.ptp(case.basis.years)
    for row, truth in enumerate(case.dense):
        least = references.fitted(truth, np.log([span / EPOCHS / 4, span / 4]))
        assert sums[row] == pytest.approx(least, rel=tolerance(truth))
        reached = dense_model(truth, models, row).square_sum()
        assert reached == pytest.approx(least, rel=1e-6)


def test_fitting_marks_a_rank_defect_in_its_own_lane():
    *inputs, models = case_of("offset", "markov").inputs([0, 0, 0, 1])
    models.events[0, :3] = 7 * KINDS + STEP, 7 * KINDS + OUTLIER, 8 * KINDS + STEP
    models.events[2, 0] = BREAKPOINT
    assert np.isinf(fit(*inputs, models, EXACTLY)).tolist() == [True, False, True, False]


@every_case
def test_scanning_events(origin, noise):
    case = case_of(origin, noise)
    found = scan(*case.inputs())
    for row, model in enumerate(case.dense):
        close = tolerance(model)
        assert found.square_sum[row] == pytest.approx(model.square_sum(), rel=close)
        for place, out in enumerate([None, *model.events]):
            dropped = model.square_sum(without(model.linearised, out))
            assert found.dropped[row, place] == pytest.approx(dropped, rel=close)
            for kind in range(SCANNED_KINDS):
                sums = references.replaced(model, kind, out)
                best = pytest.approx(min(sums.values()), rel=close)
                assert found.replaced[row, place, kind] == best
                assert sums[int(found.epochs[row, place, kind])] == best


@every_case
def test_scanning_terms(origin, noise):
    case = case_of(origin, noise)
    found = scan(*case.inputs()).toggled
    for row, model in enumerate(case.dense):
        for number, base in enumerate(case.basis.toggled[case.models.base[row]]):
            names = base_names(model.layout, base)
            if base < 0:
                assert found[row, number] == np.inf
            elif any(model.grids[name].shapes for name in names - model.terms.keys()):
                assert np.isnan(found[row, number])
            else:
                expected = references.toggled(model, names)
                assert found[row, number] == pytest.approx(expected, rel=tolerance(model))


@every_case
def test_scanning_relaxations(origin, noise):
    case = case_of(origin, noise)
    relaxed = scan(*case.inputs()).relaxed
    tried = np.flatnonzero(relaxed[:, 0] < np.inf)
    assert len(tried) >= 3
    for row in tried:
        model, event = case.dense[row], Event(int(relaxed[row, 1]), RELAXATION, relaxed[row, 2])
        kinds = {own.kind for own in model.events if own.epoch == event.epoch}
        assert kinds in ({STEP}, {BREAKPOINT})
        expected = model.square_sum(model.linearised | {event: model.event_column(event)})
        assert relaxed[row, 0] == pytest.approx(expected, rel=tolerance(model))


@every_case
def test_estimating_rates_and_fit(origin, noise):
    case, wavenumber = case_of(origin, noise), 0.4
    general = at.estimate(*case.inputs(), wavenumber).general
    for found, model in zip(general.T, case.dense, strict=True):
        held, free, close = model.solve(model.columns), model.linearised, tolerance(model)
        rates = model.gradients(model.columns)[:2] @ held.parameters
        gradients = model.gradients(free)[:2]
        cofactors = np.diag(gradients @ model.solve(free).cofactors @ gradients.T)
        line = dict.fromkeys(base_names(model.layout, 0), ())
        steady = model.solve(model.but(terms=line, events=()).columns)
        expected = {
            at.SQUARE_SUM: held.square_sum,
            at.PARAMETERS: len(free),
            at.COHERENCE: abs(np.exp(1j * wavenumber * held.residuals).mean()),
            at.VELOCITY: rates[0],
            at.VELOCITY + 1: cofactors[0],
            at.LAST_RATE: rates[1],
            at.LAST_RATE + 1: cofactors[1],
            at.STEADY_RATE: steady.values["linear", 0],
            at.STEADY_RATE + 1: steady.cofactor(("linear", 0), ("linear", 0)),
        }
        assert {row: found[row] for row in expected} == pytest.approx(expected, rel=close)


@every_case
def test_estimating_terms(origin, noise):
    case = case_of(origin, noise)
    terms, starts = at.estimate(*case.inputs(), 0.0).terms, at.term_rows(case.basis)
    for found, model in zip(terms.T, case.dense, strict=True):
        held, free = model.solve(model.columns), model.solve(model.linearised)
        for number, grid in enumerate(model.layout.grids, start=model.layout.drops_origin):
            own, name = found[starts[number] : starts[number + 1]], grid.term.name
            labels = [(name, index) for index in range(grid.width)]
            labels += [(name, "shape", index) for index in range(len(grid.shapes))]
            expected = [held.values.get(label, np.nan) for label in labels] + [
                free.cofactor(one, two) if {one, two} <= free.values.keys() else np.nan
                for i, one in enumerate(labels)
                for two in labels[: i + 1]
            ]
            np.testing.assert_allclose(own, expected, tolerance(model), tolerance(model) / 10)


@every_case
def test_estimating_events(origin, noise):
    case = case_of(origin, noise)
    events, about = at.estimate(*case.inputs(), 0.0).events, case.block.points.about
    for row, model in enumerate(case.dense):
        held, free = model.solve(model.columns), model.solve(model.linearised)
        for found, event in zip(events[row], model.events, strict=False):
            expected, dates = [held.values[event], free.cofactor(event, event)], [event.epoch]
            assert found[[at.SIZE, at.COFACTOR]] == pytest.approx(expected, rel=tolerance(model))
            if event.kind == RELAXATION:
                expected = free.cofactor(*[(event, "shape", 0)] * 2)
                assert found[at.SHAPE_COFACTOR] == pytest.approx(expected, rel=tolerance(model))
            else:
                drop = at.BREAKPOINT_DROP if event.kind == BREAKPOINT else at.JUMP_DROP
                limit = free.square_sum + drop * model.variance(about["variance"][row])
                sums = references.replaced(model, event.kind, event)
                dates += [epoch for epoch, square_sum in sums.items() if square_sum < limit]
            assert (found[at.EARLIEST], found[at.LATEST]) == (min(dates), max(dates))


@every_case
def test_what_is_detectable(origin, noise):
    case = case_of(origin, noise)
    *inputs, models = case.inputs()
    steady = case.block.without_events(models.point)
    found = at.detectable(*inputs, steady, dates=True)
    for row, truth in enumerate(case.dense):
        model = dense_model(truth, steady, row)
        P, middle = model.projector(model.columns), model.observed[len(model.observed) // 2]
        for kind in range(SCANNED_KINDS):
            c = model.event_column(Event(middle, kind)).values[model.observed]
            assert found.events[row, kind] == pytest.approx(1 / (c @ P @ c), rel=1e-8)
            assert np.flatnonzero(found.testable[row, kind]).tolist() == model.testable[kind]
        C = model.design(dict(enumerate(model.term_columns("seasonal", ()))))
        np.testing.assert_allclose(found.terms[row, 2:4, 2:4], C.T @ P @ C, 1e-8)


@markov_cases
def test_averaging(origin, noise):
    case = case_of(origin, noise)
    found = vary_events(*case.inputs(), ODDS, RECENT, 4)
    for row, model in enumerate(case.dense):
        given, close = case.block.points.about["variance"][row], tolerance(model, 1e-4)
        evidence, moments = references.varied(model, ODDS, given, RECENT)
        np.testing.assert_allclose(found.evidence[row, 1:3], evidence, close, close)
        for own, expected in zip(found.moments[row], moments, strict=True):
            assert_moments(own, expected, moments[0], close)


def test_averaging_the_rates_under_a_dense_covariance():
    case = case_of("offset", "dense")
    found = vary_events(*case.inputs(), ODDS, RECENT, 2)
    for row, model in enumerate(case.dense):
        given = case.block.points.about["variance"][row]
        moments = references.varied(model, ODDS, given, RECENT)[1][:, :3, :2]
        for own, expected in zip(found.moments[row], moments, strict=True):
            assert_moments(own, expected, moments[0], tolerance(model, 1e-4))


def test_mixing_passes_over_what_is_impossible():
    random = np.random.default_rng(0)
    evidence, moments = random.normal(size=(5, 4)), random.normal(size=(5, 4, 3, 2))
    log_odds = random.normal(size=4)
    evidence[:, 3], moments[:, 3] = -np.inf, np.nan
    chances, mixture = mix_parts(Parts(evidence, moments), log_odds)
    for row in range(5):
        weights = (evidence[row] + log_odds)[:3]
        np.testing.assert_allclose(chances[row], [*np.exp(weights) / np.exp(weights).sum(), 0])
        np.testing.assert_allclose(mixture[row], references.mixed(weights, moments[row, :3]))


def wandering(case, rows=slice(None)):
    toggled = case.basis.toggled[:, 1]
    straight = np.where(toggled < 0, np.arange(len(toggled)), toggled)
    terms = np.random.default_rng(3).uniform(0.5, 1.5, (len(MODELS), 3))
    terms[:, 2] *= 12 * np.array(
        [references.straightened(m).keys() != m.linearised.keys() for m in case.dense]
    )
    return *wander(*case.inputs(rows), straight, terms[rows], RECENT, 4), terms


@markov_cases
def test_wandering(origin, noise):
    case = case_of(origin, noise)
    found, variances, terms = wandering(case)
    tried = found.evidence > -np.inf
    assert tried[:, [0, len(WALKS)]].all()
    assert (tried.sum(axis=1) > 2).any()
    np.testing.assert_equal(tried[:, len(SIZES)], terms[:, 2] > 0)
    for row, part in np.argwhere(tried):
        model, size = case.dense[row], SIZES[part % len(SIZES)]
        drifts, unbent, close = (
            len(WALKS) <= part < len(SIZES),
            part >= len(WALKS),
            tolerance(model, 1e-6),
        )
        evidence, variance, moments = references.wandered(
            model, size, drifts, unbent, terms[row], RECENT
        )
        assert found.evidence[row, part] == pytest.approx(evidence, abs=10 * close)
        assert variances[row, part] == pytest.approx(variance, rel=close)
        assert_moments(found.moments[row, part], moments, moments, 10 * close)


def _fitted(case, rows):
    *inputs, models = case.inputs(rows)
    models.shapes[:, : len(case.basis.shapes)] = np.nan
    return [fit(*inputs, models, EXACTLY), models.shapes]


def _scanned(case, rows):
    found = scan(*case.inputs(rows))
    places = np.arange(found.dropped.shape[1]) <= (case.models.events[rows] >= 0).sum(1)[:, None]
    return [*found[:3], found.relaxed] + [
        [own[kept] for own, kept in zip(array, places, strict=True)] for array in found[3:6]
    ]


def _estimated(case, rows):
    general, terms, events = at.estimate(*case.inputs(rows), 0.4)
    counts = (case.models.events[rows] >= 0).sum(axis=1)
    return [general.T, terms.T, [own[:count] for own, count in zip(events, counts, strict=True)]]


def _averaged(case, rows):
    return vary_events(*case.inputs(rows), ODDS, RECENT, 4)


def _wandered(case, rows):
    (evidence, moments), variances, _ = wandering(case, rows)
    tried = evidence > -np.inf
    return [
        evidence,
        *([a[t] for a, t in zip(own, tried, strict=True)] for own in (moments, variances)),
    ]


@pytest.mark.parametrize(("origin", "noise"), [*MARKOV, ("middle zero", "shared")])
@pytest.mark.parametrize("stage", [_fitted, _scanned, _estimated, _averaged, _wandered])
@pytest.mark.parametrize("copies", [1, 19])
def test_a_model_gets_the_same_bits_alone_as_among_others(stage, origin, noise, copies):
    """Many copies fill whole tiles with one model, and straddle others."""
    case, rows = case_of(origin, noise), np.tile(np.arange(len(MODELS)), copies)
    together = stage(case, rows)
    for row in range(len(MODELS)):
        for alone, among in zip(stage(case, [row]), together, strict=True):
            for place in np.flatnonzero(rows == row):
                np.testing.assert_array_equal(alone[0], among[place])
