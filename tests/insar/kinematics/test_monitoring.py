import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj import GaussMarkovModel, GeoadjError, Hypothesis
from geoadj.insar import Simulator, TimeSeries, fit_model, select_models, update_models
from geoadj.insar.kinematics import Term
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.io import read_result, read_series, write_result
from geoadj.quality import hypothesis_test, w_test

DATES = np.datetime64("2020-01-03") + 12 * np.arange(70)
MODELS = ["linear", "exponential+temperature", "seasonal+step", "breakpoint+outlier"]
QUICK = {"sigma": 1.0, "rule": "ratio", "terms": "step"}


def part(series, epochs):
    return series.replace(displacement=series.displacement[:, epochs], dates=series.dates[epochs])


def plus(series, signal):
    return series.replace(displacement=series.displacement + signal)


def steady(points, **settings):
    series = Simulator(dates=DATES, sigma=1.0, **settings).scene(["linear"], points).series
    return series.replace(ids=[f"p{row}" for row in range(points)])


def updated(series, **settings):
    return update_models(select_models(part(series, np.s_[:60]), **QUICK), series, **settings)


def assert_same_columns(one, other):
    assert one.columns == other.columns
    for name in one.columns:
        compare = assert_allclose if one[name].dtype.kind == "f" else assert_array_equal
        compare(one[name], other[name], err_msg=name)


@functools.cache
def correlated(offset=True, tails="gaussian"):
    scene = Simulator(dates=DATES, sigma=1.5, correlated_share=(0, 0.6), missing=0.08).scene(
        MODELS, 240
    )
    series, celsius = scene.series, dict(zip(DATES, scene.temperature, strict=True))
    if not offset:
        values = series.displacement - np.nan_to_num(series.displacement[:, [7]])
        series = series.replace(displacement=values)
    selection = select_models(
        part(series, np.s_[:60]), temperature=celsius, offset=offset, tails=tails
    )
    return series, celsius, selection, update_models(selection, series, temperature=celsius)


def batch(monitoring, row, *hypotheses):
    selection, y = monitoring.selection, monitoring.series.displacement[row]
    present = np.r_[selection.plain(row).observed, 60 + np.flatnonzero(~np.isnan(y[60:]))]
    noise = monitoring.watch.noise(selection.settings)
    covariance = noise.covariance(selection["sigma"][row], selection.mixes[row])
    design = np.column_stack([monitoring.design(row), *hypotheses])
    return GaussMarkovModel(design, covariance).subset(present).adjust(y[present]), present


def assert_same(monitoring, row, name, expected):
    """The engine interpolates a non-linear term between the nodes of its grid."""
    if "exponential" in monitoring["model"][row]:
        deviation = monitoring[f"{name.removesuffix('_std')}_std"][row]
        assert_allclose(monitoring[name][row], expected, rtol=0, atol=0.01 * deviation)
    else:
        assert_allclose(monitoring[name][row], expected)


@pytest.mark.parametrize("offset", [True, False])
def test_an_unchanged_model_equals_the_batch_adjustment_of_all_dates(offset):
    *_, selection, monitoring = correlated(offset)
    rows = np.flatnonzero(monitoring["anomaly"] == "none")[:24]
    assert {"exponential", "breakpoint"} <= set("+".join(monitoring["model"][rows]).split("+"))
    for row in rows:
        (fit, present), recursive = batch(monitoring, row), monitoring.adjustment(row)
        assert_allclose(recursive.parameters, fit.parameters, rtol=1e-5, atol=1e-6)
        assert_allclose(recursive.covariance, fit.covariance, rtol=1e-5, atol=1e-9)
        assert_allclose(recursive.weighted_square_sum, fit.weighted_square_sum, rtol=1e-6)
        ends = np.union1d(present, [7] * (not offset)).astype(int)[[0, -1]]
        moves = [name.startswith(("linear", "expo", "break")) for name in recursive.names]
        years = np.diff(DATES[ends]).astype(float)[0] / 365.25
        mean_rate = np.diff(monitoring.design(row)[ends], axis=0)[0] * moves / years
        assert_same(monitoring, row, "velocity", mean_rate @ fit.parameters)
        deviation = np.sqrt(mean_rate @ fit.covariance @ mean_rate)
        assert_same(monitoring, row, "velocity_std", deviation)
        last = w_test(fit, Hypothesis.outlier(len(present) - 1, len(present))).statistic
        assert_same(monitoring, row, "residual", last * monitoring["residual_std"][row])
    assert monitoring.selection.settings is selection.settings


def test_anomalies_have_the_sizes_and_statistics_of_the_extended_batch_adjustment():
    series, celsius, selection, _ = correlated()
    years = (DATES - DATES[62]).astype(float) / 365.25
    columns = {
        "step": 1.0 * (years >= 0),
        "breakpoint": np.maximum(years, 0),
        "outlier": years == 0,
    }
    for kind, size in {"step": 30, "breakpoint": -400, "outlier": 30}.items():
        signal = size * columns[kind] * (np.arange(240) < 40)[:, None]
        monitoring = update_models(selection, plus(series, signal), temperature=celsius)
        single = (monitoring["anomalies"] == 1) & (monitoring["anomaly_date"] == DATES[62])
        rows = np.flatnonzero(single & (monitoring["anomaly"] == kind))
        assert len(rows) > 28
        for row in rows[:8]:
            fit, _ = batch(monitoring, row, columns[kind])
            name = "anomaly_rate" if kind == "breakpoint" else "anomaly_size"
            assert_same(monitoring, row, name, fit.parameters[-1])
            assert_same(monitoring, row, f"{name}_std", fit.standard_deviations[-1])
            if monitoring["model"][row] == "linear":
                rate = np.array([0, 1, kind == "breakpoint"])
                assert_allclose(monitoring["velocity_last"][row], rate @ fit.parameters)
                deviation = np.sqrt(rate @ fit.covariance @ rate)
                assert_allclose(monitoring["velocity_last_std"][row], deviation)


def test_one_date_is_the_plain_w_test():
    series = part(steady(5), np.s_[:61])
    monitoring = updated(series, alpha=0.001)
    fit, _ = batch(monitoring, 0)
    decision = hypothesis_test(fit, Hypothesis.outlier(60, 61), 0.001)
    assert_allclose(monitoring["anomaly_ratio"][0], decision.ratio)
    assert_allclose(monitoring["mdv_outlier"], 17.074647**0.5 * monitoring["residual_std"], 1e-6)


@pytest.mark.parametrize("tails", ["gaussian", "heavy"])
def test_date_by_date_through_files_equals_all_at_once(tmp_path, tails):
    series, celsius, result, at_once = correlated(tails=tails)
    for epochs in np.s_[60:61], np.s_[55:64], np.s_[64:]:
        write_result(result, tmp_path / "result.h5")
        result = update_models(
            read_result(tmp_path / "result.h5"), part(series, epochs), temperature=celsius
        )
    assert_same_columns(result, at_once)
    write_result(result, tmp_path / "result.h5")
    assert_same_columns(read_result(tmp_path / "result.h5"), result)
    assert read_result(tmp_path / "result.h5").summary() == result.summary()
    assert_array_equal(read_series(tmp_path / "result.h5").displacement, series.displacement)


@pytest.mark.parametrize("tails", ["gaussian", "heavy"])
def test_order_blocks_and_threads_do_not_matter(tails):
    series, celsius, selection, expected = correlated(tails=tails)
    shuffled = series.take(np.random.default_rng(0).permutation(240))
    found = update_models(selection, shuffled, temperature=celsius, block_size=7, threads=1)
    assert_same_columns(pickle.loads(pickle.dumps(found)), expected)


@pytest.mark.parametrize("later", [1, 10])
def test_false_alarms_and_power_are_as_stated(later):
    series = part(steady(20_000, missing=0.05), np.s_[: 60 + later])
    selection = fit_model(part(series, np.s_[:60]), "linear", sigma=1.0)
    quiet = update_models(selection, series, alpha=0.05)
    tested = quiet["status"] == "ok"
    assert (quiet["anomalies"][tested] > 0).mean() == pytest.approx(0.05, abs=0.005)
    last = np.arange(60 + later) == 59 + later
    signal = np.outer(np.nan_to_num(quiet["mdv_outlier"]), last)
    found = update_models(selection, plus(series, signal), alpha=0.05)["anomalies"] > 0
    assert 0.79 < found[~np.isnan(series.displacement[:, -1])].mean() < 0.83


def test_a_kind_is_named_once_later_dates_allow():
    since = np.arange(70) - 62
    signals = {
        "outlier": 12.0 * (since == 0),
        "step": 12.0 * (since >= 0),
        "breakpoint": 12.0 * np.maximum(since + 1, 0),
        "excursion": 12.0 * ((since >= 0) & (since < 4)),
    }
    for kind, signal in signals.items():
        series = plus(steady(200), signal)
        first, later = updated(part(series, np.s_[:63])), updated(series)
        assert (first["anomaly"] == "undecided").mean() > 0.97
        assert (first["anomaly_date"] == DATES[62]).mean() > 0.97
        assert (later["anomaly"] == kind).mean() > 0.95


def test_a_motion_that_stops_is_an_anomaly_of_a_point_that_has_not_moved():
    series = plus(steady(50), 5.0 * np.clip(np.arange(70) - 52, 0, 7))
    selection = select_models(part(series, np.s_[:60]), sigma=1.0, terms="breakpoint", rule="ratio")
    monitoring = update_models(selection, series)
    assert np.median(monitoring["anomaly_size"]) == pytest.approx(-50, abs=3)
    # Its mean rate holds the 35 mm of 59 intervals, which ten more would have added to.
    assert np.median(monitoring["moved"]) == pytest.approx(-35 * 10 / 59, abs=1)


def test_neither_a_cycle_nor_a_last_outlier_counts_as_having_moved():
    epochs = np.arange(70)
    celsius = np.where(epochs == 69, -10.0, 10 + 5 * np.cos(epochs))
    for terms, signal in {"temperature": celsius, "outlier": 20.0 * (epochs == 59)}.items():
        series = plus(steady(50), signal + 20.0 * (epochs >= 62))
        settings = QUICK | {"terms": terms, "temperature": celsius[:60]}
        selection = select_models(part(series, np.s_[:60]), **settings)
        monitoring = update_models(selection, series, temperature=celsius)
        assert np.median(monitoring["moved"]) == pytest.approx(20, abs=0.7)


def test_an_excursion_is_described_by_its_departure_and_hides_no_step():
    epochs = np.arange(70)
    away = 40.0 * ((epochs >= 61) & (epochs < 64))
    for signal, kind, epoch, size in [
        (away, "excursion", 61, 40),
        (40.0 * ((epochs >= 64) & (epochs < 67)), "excursion", 64, 40),
        (away - 12.0 * (epochs >= 67), "step", 67, -12),
        (10.0 * np.maximum(3 - np.abs(epochs - 64), 0), "excursion", 62, 30),
    ]:
        found = updated(plus(steady(100), signal))
        right = (found["anomaly"] == kind) & (found["anomaly_date"] == DATES[epoch])
        assert right.mean() > 0.9
        assert_allclose(found["anomaly_size"][right], size, atol=3.5)


def test_a_staircase_is_no_change_of_rate():
    signal = 20.0 * np.searchsorted([62, 65, 67], np.arange(70), "right")
    found = updated(plus(steady(100), signal))
    assert ((found["anomaly"] == "step") & (found["anomalies"] == 3)).mean() > 0.9
    assert np.median(found["anomaly_size"]) == pytest.approx(20, abs=1)


def test_a_change_of_rate_that_was_undone_has_the_size_that_it_left():
    found = updated(plus(steady(100), 10.0 * np.clip(np.arange(70) - 61, 0, 4)))
    assert (found["anomaly"] == "breakpoint").mean() > 0.9
    assert np.median(found["anomaly_size"]) == pytest.approx(40, abs=1)


def test_a_model_that_runs_away_gives_no_numbers():
    series = plus(steady(20), 40 * np.exp(np.minimum(np.arange(70) - 29, 0) / 1.5))
    selection = fit_model(part(series, np.s_[:30]), "exponential", sigma=1.0)
    assert set(update_models(selection, part(series, np.s_[:33]))["status"]) == {"ok"}
    found = update_models(selection, series)
    assert set(found["status"]) == {"undetermined"}
    assert np.isnan(found["velocity"]).all()


def test_a_rate_may_change_in_a_gap():
    signal = 10.0 * np.maximum(np.arange(70.0) - 61, 0)
    signal[60:65] = np.nan
    found = updated(plus(steady(100), signal))
    assert ((found["anomaly_date"] == DATES[61]) & (found["anomalies"] == 1)).mean() > 0.9
    assert np.median(found["anomaly_rate"]) == pytest.approx(10 * 365.25 / 12, rel=0.01)
    assert np.nanmedian(found["velocity_last_std"]) < 5
    row = np.flatnonzero(found["model"] == "linear")[0]
    since = np.maximum((DATES - DATES[59]).astype(float), 0) / 365.25
    deviations = (batch(found, row, c)[0].standard_deviations[-1] for c in (since, since > 0))
    assert_allclose(found["mdv_breakpoint"][row] / found["mdv_step"][row], np.divide(*deviations))


def test_an_anomaly_of_open_kind_gives_no_rate():
    series = part(plus(steady(400), 4.0 * (np.arange(70) >= 60)), np.s_[:63])
    selection = fit_model(part(series, np.s_[:60]), "linear", sigma=1.0)
    found = update_models(selection, series)
    is_open = np.isin(found["anomaly"], ["lasting", "undecided"])
    assert is_open.mean() > 0.5
    assert np.isnan([found["velocity_last"][is_open], found["velocity_last_std"][is_open]]).all()
    assert_allclose(found["velocity"][is_open], selection["velocity"][is_open], atol=0.3)


def test_an_old_step_does_not_hide_a_new_departure():
    epochs = np.arange(70)
    monitoring = updated(plus(steady(50), 20.0 * (epochs >= 62) + 9.0 * (epochs == 69)))
    assert set(monitoring["anomaly"]) == {"step"}
    assert (monitoring["last_anomaly_date"] == DATES[69]).mean() > 0.95


def test_every_point_keeps_its_row_and_gets_a_status(tmp_path):
    series = steady(9).replace(
        coordinates={"x": np.arange(9.0)}, attributes={"model": [*"abcdefghi"]}
    )
    values = series.displacement.copy()
    values[0], values[2, 60:], values[3, 61] = 0.0, np.nan, np.inf
    earlier = part(series.replace(displacement=values), np.s_[:60]).take(np.s_[:8])
    values = values.copy()
    values[5, 55:60] += [3, -3, 3, -3, 3]
    new = series.replace(displacement=values).take([8, 7, 6, 5, 4, 4, 3, 2, 0])
    first = update_models(select_models(earlier, **QUICK), part(new, np.s_[:65]))
    statuses = ["reference", "vanished", "vanished", "not_finite", "repeated_id", "revised"]
    statuses += ["ok", "ok", "new"]
    assert first["status"].tolist() == statuses
    assert first["id"].tolist() == series.ids.tolist()
    assert (first["x"][8], first["input_model"][8]) == (8.0, "i")
    assert np.isnan(first["velocity"]).tolist() == [status != "ok" for status in statuses]
    write_result(first, tmp_path / "first.h5")
    second = update_models(
        read_result(tmp_path / "first.h5"), part(series, np.s_[65:]).take([1, 8])
    )
    assert second["status"][[1, 6, 8]].tolist() == ["ok", "vanished", "new"]
    assert second["velocity"][6] == pytest.approx(first["velocity"][6])
    assert_array_equal(second.later[8], series.displacement[8, 60:])


def test_another_reference_date_is_tied_by_the_shared_dates():
    series = steady(30)
    selection = select_models(part(series, np.s_[:60]), **QUICK)
    moved = update_models(selection, plus(series, -series.displacement[:, [65]]))
    assert_allclose(moved.later, series.displacement[:, 60:])
    assert "by an offset" in moved.summary()
    unnoticed = update_models(selection, plus(part(series, np.s_[60:]), 50.0))
    assert "Many points depart on 2021-12-23 (100%)" in unnoticed.summary()


def test_a_point_that_cannot_be_tied_to_another_reference_is_not_tested():
    values = steady(30).displacement.copy()
    values[0, 50:60] = np.nan
    series = steady(30).replace(displacement=values)
    selection = select_models(part(series, np.s_[:60]), **QUICK)
    assert set(update_models(selection, series)["status"]) == {"ok"}
    statuses = update_models(selection, plus(series, 25.0))["status"]
    assert statuses.tolist() == ["revised"] + ["ok"] * 29


def test_an_acquisition_is_not_new_for_having_another_time_of_day():
    def at(epochs, seconds):
        own = part(series, epochs)
        return own.replace(dates=own.dates + np.timedelta64(seconds, "s"))

    series = steady(6)
    selection = select_models(at(np.s_[:60], 61_200), **QUICK)
    assert update_models(selection, at(np.s_[:63], 61_203)).watch.added == 3
    untimed = update_models(selection, at(np.s_[60:63], 0))
    assert_allclose(update_models(untimed, at(np.s_[:], 61_200)).later, series.displacement[:, 60:])
    assert update_models(selection, at(np.s_[59:60], 80_000)).watch.added == 1


def test_points_without_an_id_are_not_matched():
    series = steady(3).replace(ids=["a", "", "c"])
    assert updated(series)["status"].tolist() == ["ok", "repeated_id", "ok"]


def test_corrections_are_carried_on():
    shared = 4 * np.random.default_rng(5).standard_normal(70)
    jump = np.outer(np.arange(300) < 10, 27.75 * (np.arange(70) >= 30))
    series = plus(steady(300), shared + jump).replace(wavelength=0.0555)
    corrections = {"reference_noise": True, "repair_unwrapping": True}
    selection = select_models(part(series, np.s_[:60]), sigma=1.0, rule="ratio", **corrections)
    assert selection["corrections"][:10].sum() >= 9
    for new in series, part(series, np.s_[60:]):
        monitoring = update_models(selection, new)
        assert (monitoring["anomaly"] == "none").mean() > 0.95
        assert (monitoring["anomaly"][:10] == "none").sum() >= 9


LONG = np.datetime64("2020-01-03") + 12 * np.arange(140)
SINCE = np.arange(140) - 100


def wild_noise(dates):
    return NoiseModel(dates, 30.0, [0.4], tails=4.5, bursts=(0.4, 5.0))


@functools.cache
def wild():
    """Steady points in heavy-tailed noise with bursts, selected on the first hundred dates."""
    series = TimeSeries(
        wild_noise(LONG).simulate(np.zeros(4000, int), np.random.default_rng(3)), LONG
    )
    return series, select_models(part(series, np.s_[:100]))


def test_false_alarms_and_power_are_as_stated_for_heavy_tails():
    series = part(wild()[0], np.s_[:110])
    selection = select_models(part(series, np.s_[:100]), noise=wild_noise(LONG[:100]))
    quiet = update_models(selection, series, alpha=0.05)
    assert (quiet["anomalies"] > 0).mean() == pytest.approx(0.05, abs=0.01)
    found = update_models(
        selection, plus(series, np.outer(quiet["mdv_step"], SINCE[:110] >= 0)), alpha=0.05
    )
    assert (found["anomalies"] > 0).mean() == pytest.approx(0.8, abs=0.04)


def test_any_number_of_outliers_hide_no_step_and_a_young_one_is_undecided():
    series, selection = wild()
    spikes, rows = np.isin(SINCE, range(8, 38, 3)) * 40.0 * (-1) ** np.arange(140), np.arange(400)
    signal = np.outer(rows < 100, spikes + 8.0 * (SINCE >= 4)) + np.outer(rows // 100 == 1, spikes)
    signal += np.outer(rows // 100 == 2, 15.0 * (SINCE >= 37))
    found = update_models(selection.take(rows), plus(series.take(rows), signal))
    kinds, counts = found["anomaly"].reshape(4, 100), found["anomalies"].reshape(4, 100)
    assert ((kinds[0] == "step") & (counts[0] == 11)).mean() > 0.8
    assert np.median(found["anomaly_size"][:100]) == pytest.approx(8, abs=0.5)
    assert ((kinds[1] == "outlier") & (counts[1] == 10)).mean() > 0.9
    assert (found["last_anomaly_date"][:200] == LONG[135]).mean() > 0.95
    assert (kinds[2] == "undecided").mean() > 0.95
    assert (np.abs(found["velocity"]) < 1.96 * found["velocity_std"]).mean() > 0.9


def test_shared_noise_is_allowed_for_and_an_earthquake_is_not_taken_for_it():
    random = np.random.default_rng(4)
    shared = 3 * random.standard_normal(140)
    series = TimeSeries(random.standard_normal((200, 140)) + shared, LONG)
    selection = select_models(part(series, np.s_[:100]))
    quiet = update_models(selection, part(series, np.s_[:115]))
    assert (quiet["anomaly"] == "none").mean() > 0.95
    assert_array_equal(quiet.later, series.displacement[:, 100:115])
    assert quiet.adjustment(0).variance_factor == pytest.approx(1, abs=0.3)
    for stop, kind in (106, "undecided"), (120, "step"):
        found = update_models(selection, part(plus(series, 20.0 * (SINCE >= 5)), np.s_[:stop]))
        assert ((found["anomaly"] == kind) & (found["anomaly_date"] == LONG[105])).mean() > 0.9
        assert np.median(found["anomaly_size"]) == pytest.approx(20, abs=6)
        assert f"Many points depart on {LONG[105]}" in found.summary()


def test_many_events_and_a_relaxation_are_held():
    epochs, random = np.arange(140), np.random.default_rng(6)
    stairs = 15.0 * np.searchsorted([15, 30, 45, 60, 80], epochs, "right")
    quake = 30.0 * (epochs >= 50) + 15 * np.log1p(np.maximum(epochs - 50, 0) / 3)
    values = random.standard_normal((300, 140))
    values[:40] += np.tile([stairs, quake], (20, 1))
    series = TimeSeries(values, LONG)
    selection = select_models(part(series, np.s_[:100]))
    held = ("linear" + 5 * "+step", "linear+step+relaxation")
    rows = np.flatnonzero(np.isin(selection["model"], held))
    assert set(selection["model"][rows]) == set(held)
    found = update_models(
        selection, plus(series, np.outer(np.arange(300) < 20, 9.0 * (SINCE >= 10)))
    )
    assert (found["anomaly"][rows] == np.where(rows < 20, "step", "none")).mean() > 0.85
    for row in rows[-4:]:
        fit = selection.adjustment(row)
        assert_allclose(found.design(row)[:100], fit.model.design.design, atol=1e-3, rtol=1e-3)
        assert found.adjustment(row).variance_factor == pytest.approx(1, abs=0.4)


class Creep(Term):
    name = "creep"

    def columns(self, timeline):
        return [np.sqrt(timeline.years)]


class Stretching(Creep):
    def columns(self, timeline):
        return [np.sqrt(timeline.years / timeline.years[-1])]


def test_a_stored_term_of_the_user_needs_its_code(tmp_path):
    series = plus(steady(4), np.outer([0, 0, 1, 1], 30 * np.sqrt(np.arange(70))))
    selection = select_models(part(series, np.s_[:60]), **QUICK | {"terms": [Creep()]})
    write_result(selection, tmp_path / "own.h5")
    stored = read_result(tmp_path / "own.h5")
    assert update_models(stored, series)["status"].tolist() == ["ok"] * 2 + ["unknown_term"] * 2
    assert_same_columns(
        update_models(stored, series, terms=[Creep()]), update_models(selection, series)
    )
    with pytest.raises(GeoadjError, match="other values on the earlier"):
        update_models(stored, series, terms=[Stretching()])


def test_bad_input_is_named():
    series = steady(6)
    earlier, numbered = part(series, np.s_[:60]), series.replace(ids=None)
    selection = select_models(earlier, **QUICK)
    by_row = select_models(part(numbered, np.s_[:60]), **QUICK)
    placed = select_models(by_row.series.replace(coordinates={"x": np.arange(6.0)}), **QUICK)
    dense = select_models(earlier, covariance=np.eye(60) + 0.1, rule="ratio")
    warm = fit_model(earlier, "temperature", sigma=1.0, temperature=np.cos(np.arange(60)))
    noon = TimeSeries(np.ones((6, 1)), [f"{DATES[59]}T12:00"], ids=series.ids)
    counted = series.replace(ids=[*"123456"], coordinates={"X": np.arange(6.0)})
    values = series.displacement
    metres = part(series.replace(displacement=values / 1000), np.s_[60:61])
    restarted = part(plus(series, -values[:, [60]]), np.s_[60:])
    for message, result, new, settings in [
        ("--unit m", selection, metres, {}),
        ("on 2021-12-23 nearly all values are zero", selection, restarted, {}),
        ("only row numbers", placed, numbered.take(np.s_[:5]), {}),
        ("do not name the same", placed, counted, {}),
        ("no new date", selection, earlier, {}),
        ("no new date", selection, noon, {}),
        ("no id of the new input", selection, numbered, {}),
        ("only row numbers", by_row, numbered.take(np.s_[:5]), {}),
        ("do not name the same", placed, numbered.replace(coordinates={"x": np.ones(6)}), {}),
        ("processed anew", selection, plus(series, -2 * series.displacement), {}),
        ("full covariance", dense, series, {}),
        ("--temperature", warm, series, {}),
        ("2021-12-23 is missing", warm, series, {"temperature": {DATES[69]: 3.0}}),
        ("70 dates", warm, series, {"temperature": np.ones(3)}),
        ("must exceed alpha", selection, series, {"alpha": 0.9}),
        ("probabilities", selection, series, {"power": 80}),
        ("no setting 'sigma'", selection, series, {"sigma": 1.0}),
        ("give a Selection", earlier, series, {}),
    ]:
        with pytest.raises(GeoadjError, match=message):
            update_models(result, new, **settings)
