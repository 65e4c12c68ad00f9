"""How often each rule finds the true model."""

import numpy as np
import pytest

from geoadj.insar import Simulator, TimeSeries, select_models
from validation.scenes import (
    PUBLISHED_LIBRARY,
    STRENGTHS,
    Noise,
    published_scene,
    steps,
    true_share_by_model,
    uneven_dates,
    years_of,
)
from validation.tables import print_table

RULES = ["calibrated", "ratio", "p-value", "bic", "aic"]


@pytest.mark.parametrize("strength", STRENGTHS)
def test_eight_published_models(strength):
    scene = published_scene(strength)
    cases = {rule: {"rule": rule, "sigma": 3.0, **PUBLISHED_LIBRARY} for rule in RULES}
    cases["calibrated, default library"] = {"sigma": 3.0}
    cases["calibrated, default library, noise estimated"] = {}
    shares = {}
    for case, settings in cases.items():
        selection = select_models(scene.series, temperature=scene.temperature, **settings)
        shares[case] = true_share_by_model(scene, selection)
    overall = {case: np.mean([*by_model.values()]) for case, by_model in shares.items()}
    print_table(
        f"True model among the eight published ones, {strength}",
        ["Rule", "Steady", "All eight", "Worst", "Which is"],
        [
            [case, found["linear"], overall[case], min(found.values()), min(found, key=found.get)]
            for case, found in shares.items()
        ],
    )
    assert overall["calibrated"] >= 0.97
    assert min(shares["calibrated"].values()) >= 0.93


def test_step_of_four_sigma_in_unknown_noise():
    random, dates, points = np.random.default_rng(4), uneven_dates(200), 10_000
    noise = Noise.mixed(dates, points, random)
    sizes = 4 * noise.sigma * random.choice([-1, 1], (points, 1))
    signal = -5 * years_of(dates) + steps(200, random.integers(20, 181, points), sizes)
    selection = select_models(TimeSeries(signal + noise.draw(random), dates))
    share = np.mean(selection["model"] == "linear+step")
    print(f"\nstep of 4σ, noise unknown, 200 uneven dates: linear+step for {share:.1%}")
    assert share >= 0.93


@pytest.mark.parametrize("sigma", [2.0, None])
def test_step_with_a_tenth_of_the_values_missing(sigma):
    scene = Simulator(sigma=2.0, step=15.0, missing=0.1).scene(["linear+step"], 10_000, seed=5)
    share = np.mean(select_models(scene.series, sigma=sigma)["model"] == "linear+step")
    print(f"\n10% missing, 15 mm step, σ {'given' if sigma else 'estimated'}: true {share:.1%}")
    assert share >= 0.96
