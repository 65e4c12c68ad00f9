"""Arc processing against a published simulation, a scene with noise points, and real series."""

import numpy as np
import pytest

from geoadj.insar import PhaseStack, estimate_points
from geoadj.insar.arcs import (
    PhaseSimulator,
    correct_orbit,
    filter_atmosphere,
    form_pairs,
    select_pairs,
    single_reference_pairs,
)
from validation.datasets import BURSTS, published_columns
from validation.tables import print_table

PUBLISHED_SCATTER = {"velocity": 0.164, "height": 1.72}  # Zhang (2011), table 4.1
WAVELENGTH = 0.0555


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def errors(scene, estimates, name):
    truth = getattr(scene, name)
    return estimates[name] - (truth - truth[estimates.references[0]])


def zhang_simulator(random, atmosphere):
    """The thesis gives neither dates nor baselines, so they are drawn until its counts are met."""
    while True:
        dates = np.datetime64("1992-06-01") + 35 * np.sort(random.choice(84, 21, replace=False))
        baselines = random.normal(0, 200, 21)
        selection = select_pairs(dates, baselines, max_days=730, max_baseline=150)
        if len(selection.pairs) == 44 and selection.is_connected:
            break
    return PhaseSimulator(
        dates=dates,
        baselines=baselines,
        pairs=selection.pairs,
        image_noise=np.radians(random.normal(15, 5, 21).clip(5)),
        velocity=-72,
        height=10,
        atmosphere=atmosphere,
        wavelength=0.0566,
        incidence=23,
    )


def zhang_run(seed, atmosphere):
    scene = zhang_simulator(np.random.default_rng(seed), atmosphere).scene(1500, seed)
    found = estimate_points(scene.stack, network="local-delaunay", resolver="none", reconnect=False)
    arcs = found.arcs
    ambiguous = (np.abs(arcs.differences(scene.unwrapped)) > np.pi).any(axis=1)
    flagged = ~np.isin(arcs.status, ["used", "unused", "network"])
    sigmas = np.sqrt(found.model.noise.image_variances) / scene.image_sigmas - 1
    return {
        "arcs": len(arcs),
        "ambiguous": ambiguous.sum(),
        "pass the arc tests": (ambiguous & ~flagged).sum(),
        "used": (ambiguous & arcs.used).sum(),
        "false alarms": (~arcs.used)[~ambiguous].mean(),
        "kept": np.isfinite(found["velocity"]).mean(),
        "velocity": np.nanstd(errors(scene, found, "velocity")),
        "height": np.nanstd(errors(scene, found, "height")),
        "velocity_std": np.nanmedian(found["velocity_std"]),
        "height_std": np.nanmedian(found["height_std"]),
        "sigma rms": rms(sigmas),
        "sigma worst": np.abs(sigmas).max(),
    }


@pytest.mark.parametrize("atmosphere", [0.0, 0.2])
def test_zhangs_simulation(atmosphere):
    runs = [zhang_run(seed, atmosphere) for seed in range(6)]
    rows = [
        [
            f"{value:.2f}" if name.removesuffix("_std") in PUBLISHED_SCATTER else value
            for name, value in run.items()
        ]
        for run in runs
    ]
    print_table(f"Zhang's simulation, atmosphere {atmosphere} rad", list(runs[0]), rows)
    for run in runs:
        assert run["arcs"] == pytest.approx(20_000, rel=0.03)
        assert run["ambiguous"] > 5000
        assert run["used"] == 0
        assert run["false alarms"] <= 0.02
        # The size depends on dates and baselines that the thesis does not give. Heights come out
        # two to four times better than published, so the stated precision has to explain that.
        for name, published in PUBLISHED_SCATTER.items():
            assert run[name] < 2 * published
            assert atmosphere or 2**0.5 * run[name] == pytest.approx(run[f"{name}_std"], rel=0.2)
        # An atmosphere is noise to an arc, so with one the simulated sigma is not the truth.
        assert atmosphere or run["sigma worst"] <= 0.10


@pytest.mark.parametrize(("pairs", "height"), [("short", 8), ("single", 40)])
def test_a_bowl_among_noise_points(pairs, height):
    simulator = PhaseSimulator(pairs=pairs, height=height, noise_share=0.05)
    good, noise, ratios = [], [], {"velocity": [], "height": []}
    for seed in range(20):
        scene = simulator.scene(3000, seed)
        found = estimate_points(scene.stack)
        kept = np.isfinite(found["velocity"])
        good.append(kept[~scene.is_noise].mean())
        noise.append(kept[scene.is_noise].mean())
        rows = kept & ~scene.is_noise & (found["status"] != "reference")
        for name, collected in ratios.items():
            collected.append(errors(scene, found, name)[rows] / found[f"{name}_std"][rows])
    overall = {name: rms(np.concatenate(values)) for name, values in ratios.items()}
    # Less the reference's error, which is one draw a scene and half of the variance.
    own = {name: 2**0.5 * rms([v.std() for v in values]) for name, values in ratios.items()}
    print_table(
        f"Bowl, {pairs} pairs",
        ["good kept, least", "noise kept, most", *overall, *(f"{name}, scatter" for name in own)],
        [[min(good), max(noise), *(f"{r:.2f}" for r in [*overall.values(), *own.values()])]],
    )
    assert min(good) >= 0.97
    assert max(noise) <= 0.02
    assert [*overall.values(), *own.values()] == pytest.approx([1] * 4, abs=0.2)


def wrapped_again(table):
    """EGMS publishes no baselines, so these and the height errors are simulated."""
    names = [name for name in table.columns if name.isdigit()]
    published, random = table.select(names).to_numpy(), np.random.default_rng(0)
    baselines, heights = random.normal(0, 60, len(names)), random.uniform(-20, 20, len(table))
    metres = published / 1000 + np.outer(heights, baselines) / (850e3 * np.sin(np.radians(37)))
    selection = single_reference_pairs(names, baselines)
    phase, offsets = form_pairs(-4 * np.pi / WAVELENGTH * metres, names, baselines, selection)
    xy = table.select("easting", "northing").to_numpy()
    return PhaseStack(phase, selection.pairs, offsets, xy, WAVELENGTH, 850e3, 37), published


@pytest.mark.parametrize("burst", BURSTS)
def test_an_egms_burst_wrapped_again(data, burst):
    table = published_columns(data, burst)
    stack, published = wrapped_again(table)
    found = estimate_points(stack)
    kept = np.isfinite(found["velocity"])
    published = (published - published[found.references[0]])[kept]
    difference = found.series.displacement[kept] - published
    difference -= np.nanmedian(difference, axis=1, keepdims=True)
    quarter, deviations = 1000 * WAVELENGTH / 4, found["velocity_std"][kept]
    same_cycle = np.abs(difference) < quarter
    years = (stack.dates - stack.dates[0]).astype(float) / 365.25
    rates = np.abs(found["velocity"][kept] - np.polyfit(years, published.T, 1)[0])
    line = np.polynomial.polynomial.polyval(years, np.polyfit(years, published.T, 1)[::-1])
    shares = {
        "points with a result": kept.mean(),
        "of those, same cycle on every date": same_cycle.all(axis=1).mean(),
        "on 99% of the dates": (same_cycle.mean(axis=1) >= 0.99).mean(),
        "values on the same cycle": same_cycle.mean(),
        "values missing": np.isnan(difference).mean(),
        "published values beyond λ/4 of their line": (np.abs(published - line) > quarter).mean(),
        "velocity within 0.5 mm/yr": (rates < 0.5).mean(),
        "velocity within three standard deviations": (rates <= 3 * deviations + 1e-6).mean(),
    }
    print_table(f"EGMS, {burst}", ["", f"{stack.points:,} × {len(years)}"], shares.items())
    assert shares["values on the same cycle"] >= 0.99
    assert shares["points with a result"] >= 0.9
    assert shares["velocity within 0.5 mm/yr"] >= 0.95


def test_the_corrections_keep_the_precision_true():
    simulator = PhaseSimulator(atmosphere=0.6, image_noise=0.15, orbit_ramp=10)
    rim = 2500 * np.delete(np.indices((3, 3)).reshape(2, -1).T, 4, axis=0)
    years, runs = np.arange(40) * 12 / 365.25, []
    for seed in range(12):
        scene = simulator.scene(1000, seed)
        plain = estimate_points(scene.stack, reference=0)
        rows = np.linalg.norm(scene.stack.coordinates[:, None] - rim, axis=2).argmin(axis=0)
        tied = correct_orbit(plain, {row: scene.velocity[row] for row in rows.tolist()})
        rates = (scene.velocity + scene.ramp)[1:] - (scene.velocity + scene.ramp)[0]
        series = [found.series.displacement[1:] for found in (plain, filter_atmosphere(plain))]
        line = np.polynomial.polynomial.polyval(years, np.polyfit(years, series[1].T, 1)[::-1])
        apparent = (series[1] - line).std(axis=1, ddof=2) / (years.std() * len(years) ** 0.5)
        wrong = plain["velocity"][1:] - rates
        runs.append(
            [
                *(rms((values - np.outer(rates, years)).std(axis=1)) for values in series),
                rms(wrong / plain["velocity_std"][1:]),
                rms((tied["velocity"] - scene.velocity) / tied["velocity_std"]),
                rms(wrong / apparent),
            ]
        )
    figures = before, after, stated, with_control, _ = [rms(run) for run in np.transpose(runs)]
    header = ["series, mm", "filtered", "error / stated", "with control", "by the filtered scatter"]
    print_table("Corrections", header, [[f"{figure:.2f}" for figure in figures]])
    assert after < before / 2
    assert [stated, with_control] == pytest.approx([1, 1], abs=0.2)
