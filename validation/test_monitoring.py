"""Monitoring with estimated noise: false alarms, power, the kinds told apart, and real data."""

import functools

import numpy as np
import pytest

from geoadj.insar import Simulator, select_models, update_models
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


@pytest.mark.parametrize("track", BURSTS)
def test_real_data(data, track):
    series = read_real_set(data, track)
    selection, rows = select_models(part(series, np.s_[:-30])), []
    for later in 1, 5, 30:
        monitoring = update_models(selection, part(series, np.s_[-30 : later - 30 or None]))
        kinds = monitoring["anomaly"]
        lasting = np.isin(kinds, ["step", "breakpoint", "lasting"]).mean()
        rows.append([later, np.mean(kinds != "none"), lasting])
    print_table(f"EGMS {track}", ["Later dates", "Any anomaly", "Lasting"], rows)
    assert rows[0][1] < 0.1
