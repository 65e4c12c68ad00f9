"""Monitoring with estimated noise: false alarms, power, the kinds told apart, and real data."""

import functools

import numpy as np
import pytest

from geoadj.insar import Simulator, TimeSeries, select_models, update_models
from geoadj.insar.kinematics.noise import NoiseModel
from validation.datasets import BURSTS, read_real_set
from validation.tables import print_table

DATES = np.datetime64("2020-01-03") + 11 * np.arange(156)
MODELS = ["linear"] * 4 + ["seasonal", "exponential", "breakpoint", "step"]


def part(series, epochs, signal=0.0):
    values = (series.displacement + signal)[:, epochs]
    return series.replace(displacement=values, dates=series.dates[epochs])


@functools.cache
def selected(epochs):
    simulator = Simulator(dates=DATES, sigma=(1, 4), correlated_share=(0, 0.6))
    # Events fall in the first 90% of the simulated dates; those after the selection are left out.
    scene = simulator.scene(MODELS, 32_000, seed=epochs)
    last = np.fmax(scene.truth["step_date"], scene.truth["breakpoint_date"])
    kept = ~(last > DATES[max(epochs - 30, 0)])
    series = scene.series.take(kept)
    return series, scene.models[kept], select_models(part(series, np.s_[:epochs]))


def test_false_alarms():
    rows = []
    for epochs in 126, 40:
        series, models, selection = selected(epochs)
        for later in 1, 5, 30:
            alarm = update_models(selection, part(series, np.s_[epochs : epochs + later]))
            alarm = alarm["anomalies"] > 0
            steady, right = alarm[models == "linear"].mean(), selection["model"] == models
            rows.append([epochs, later, steady, alarm[right & (models != "linear")].mean()])
            rows[-1].append(alarm[~right].mean())
    header = ["Selected on", "Later dates", "Steady", "Other models", "Wrong model selected"]
    print_table("Points with an anomaly at alpha 1%", header, rows)
    assert all(0.006 < row[2] < 0.014 for row in rows[:3])
    assert all(row[2] < 0.02 for row in rows[3:])


def test_power_and_kinds():
    series, models, selection = selected(126)
    own = np.flatnonzero(models == "linear")[:6000]
    series, selection, rows = series.take(own), selection.take(own), []
    years = (DATES - DATES[125]).astype(float) / 365.25
    for later in 1, 3, 10:
        epochs = np.s_[126 : 126 + later]
        quiet = update_models(selection, part(series, epochs))
        shapes = {"outlier": years == years[126], "step": years > 0, "breakpoint": years}
        for kind, shape in shapes.items():
            signal = np.outer(quiet[f"mdv_{kind}"] * np.resize([1, 0, -1, 0], len(own)), shape)
            once, thrice = (
                update_models(selection, part(series, epochs, times * signal))["anomaly"][::2]
                for times in (1, 3)
            )
            wrong = {"outlier", "step", "breakpoint", "excursion"} - {kind}
            wrong = [*wrong, *["lasting"] * (kind == "outlier")]
            named = [np.mean(found == kind) for found in (once, thrice)]
            misnamed = max(np.isin(found, wrong).mean() for found in (once, thrice))
            rows.append([later, kind, np.mean(once != "none"), *named, misnamed])
    header = ["Later dates", "Anomaly", "Found at MDV", "Named at MDV", "At 3 MDV", "Misnamed"]
    print_table("Anomalies that begin on the first later date", header, rows)
    assert all(0.75 < row[2] < 0.9 and row[5] < 0.03 for row in rows)


def test_heavy_tails():
    noise = NoiseModel(DATES, 30.0, [0.2, 0.6], tails=4.5, bursts=(0.4, 5.0))
    random = np.random.default_rng(0)
    series = TimeSeries(2 * noise.simulate(random.integers(2, size=20_000), random), DATES)
    selection, rows = select_models(part(series, np.s_[:126])), []
    years, some = (DATES - DATES[125]).astype(float) / 365.25, np.arange(3000)
    for later in 1, 5, 30:
        epochs = np.s_[126 : 126 + later]
        quiet = update_models(selection, part(series, epochs))
        rows.append([later, np.mean(quiet["anomalies"] > 0)])
        shapes = {"outlier": years == years[125 + later], "step": years > 0, "breakpoint": years}
        sizes = [np.outer(quiet[f"mdv_{kind}"][some], shape) for kind, shape in shapes.items()]
        signal = np.vstack([own[start::3] for start, own in enumerate(sizes)])
        order = np.concatenate([some[start::3] for start in range(3)])
        found = update_models(selection.take(order), part(series.take(order), epochs, signal))
        rows[-1] += (found["anomalies"] > 0).reshape(3, -1).mean(axis=1).tolist()
    header = ["Later dates", "False alarms", "Outlier at MDV", "Step", "Breakpoint"]
    print_table("Student's t with 4.5 degrees of freedom, and bursts", header, rows)
    assert all(0.006 < row[1] < 0.014 and 0.75 < min(row[2:]) <= max(row[2:]) < 0.9 for row in rows)


@pytest.mark.parametrize("track", BURSTS)
def test_real_data(data, track):
    """Few points of a quiet island are flagged, and yet a step at a tenth of them is found."""
    series = read_real_set(data, track)
    selection, rows = select_models(part(series, np.s_[:-30])), []
    chosen = np.arange(series.points) % 10 == 0
    for later in 1, 5, 30:
        epochs = np.s_[-30 : later - 30 or None]
        monitoring = update_models(selection, part(series, epochs))
        kinds = monitoring["anomaly"]
        lasting = np.isin(kinds, ["step", "breakpoint", "lasting"]).mean()
        stepped = update_models(selection, part(series, epochs, 15.0 * chosen[:, np.newaxis]))
        found = np.mean(stepped["anomalies"][chosen] > 0)
        rows.append([later, np.mean(kinds != "none"), lasting, found])
        rows[-1].append(f"{np.nanmedian(monitoring['mdv_step']):.1f} mm")
    header = ["Later dates", "Any anomaly", "Lasting", "15 mm found", "Median mdv_step"]
    print_table(f"EGMS {track}", header, rows)
    assert max(row[1] for row in rows[:2]) < 0.025
    assert rows[2][1] < 0.06 and rows[2][2] < 0.03 and rows[2][3] > 0.93
