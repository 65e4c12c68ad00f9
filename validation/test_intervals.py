"""Coverage of the 95% intervals of velocities and of event dates."""

import attrs
import numpy as np
import pytest

from geoadj.insar import Simulator, select_models
from geoadj.insar.kinematics import KinematicModel
from validation.scenes import CORRELATED, covers_velocity, flagged, regular_dates
from validation.tables import print_table

WHITE = Simulator(sigma=3.0)
NOISES = {"given": (WHITE, {"sigma": 3.0}), "estimated": (CORRELATED, {})}
EVENT_MODELS = [
    "linear+step",
    "linear+outlier",
    "linear+breakpoint",
    "linear+step+step",
    "linear+outlier+outlier",
    "linear+breakpoint+breakpoint",
]
VELOCITY_MODELS = [
    "linear",
    "linear+seasonal",
    "exponential",
    "linear+outlier",
    "linear+step",
    "linear+breakpoint",
    "linear+step+step",
]


def date_coverage(scene, selection):
    """By model and event: found as that model; of those, covered and on the very date; width."""
    rows = {}
    for model in EVENT_MODELS:
        own = scene.models == model
        found = own & (selection["model"] == model)
        for label in KinematicModel(model).event_labels:
            truth = scene.truth[f"{label}_date"][found]
            date, earliest, latest = (
                selection[f"{label}_date{suffix}"][found] for suffix in ("", "_earliest", "_latest")
            )
            rows[model, label] = [
                found.sum() / own.sum(),
                np.mean((earliest <= truth) & (truth <= latest)),
                np.mean(date == truth),
                int(np.median((latest - earliest) / np.timedelta64(1, "D"))),
            ]
    return rows


@pytest.mark.parametrize("noise", NOISES)
def test_event_dates(noise):
    simulator, settings = NOISES[noise]
    # Weak events, since the date of a strong one is certain and any interval covers it.
    weak = attrs.evolve(simulator, step=7.0, outlier=16.0, breakpoint=12.0)
    scene = weak.scene(EVENT_MODELS, 18_000, seed=12)
    rows = date_coverage(scene, select_models(scene.series, **settings))
    print_table(
        f"Date intervals, σ {noise}",
        ["Model", "Event", "Model found", "Covered", "Exact date", "Median width, days"],
        [[*key, *figures] for key, figures in rows.items()],
    )
    # Breakpoints fall short, and docs/validation.md says by how much.
    for (model, label), (_, covered, *_) in rows.items():
        if "breakpoint" not in model:
            assert covered >= 0.92, (model, label)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("epochs", [15, 41, 126, 1000])
def test_velocity(epochs, noise):
    simulator, settings = NOISES[noise]
    simulator = attrs.evolve(simulator, dates=regular_dates(epochs))
    scene = simulator.scene(VELOCITY_MODELS, 7000 if epochs == 1000 else 14_000, seed=13)
    selection = select_models(scene.series, **settings)
    covered = covers_velocity(selection, scene.truth["velocity"])
    correct = selection["model"] == scene.models
    rows = {}
    for model in VELOCITY_MODELS:
        own = scene.models == model
        if_found = covered[own & correct].mean() if (own & correct).sum() >= 100 else "–"
        rows[model] = [covered[own].mean(), correct[own].mean(), if_found]
    print_table(
        f"Velocity interval, {epochs} epochs, σ {noise}",
        ["True model", "Covered", "Model found", "Covered if found"],
        [[model, *figures] for model, figures in rows.items()],
    )
    assert flagged(selection)[scene.models == "linear"].mean() <= 0.02
    for model, (share, *_) in rows.items() if epochs >= 41 else ():
        assert share >= 0.90, model
    assert 0.92 <= rows["linear"][0] <= 0.975
