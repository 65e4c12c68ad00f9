"""Stacks of interferograms: simulations, PyRate's results, the thesis's numbers and real data."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy.sparse import csgraph

from geoadj.cli import main
from geoadj.insar import InterferogramStack, invert_stack
from geoadj.insar.arcs import select_pairs
from geoadj.insar.stacks import PairNetwork
from geoadj.insar.stacks.noise import phase_variance
from geoadj.insar.stacks.simulation import simulate_stack
from geoadj.io import read_interferograms, read_series
from validation.tables import print_table


def right(inversion, truth):
    """Every date is as it would be without any cycle error."""
    return (np.abs(inversion.series.displacement - truth) < 0.01).all(axis=1)


def test_repair_success():
    rows = []
    for errors, date_noise in (0.05, 3.0), (0.05, 30.0), (0.10, 3.0):
        stack, _, cycles = simulate_stack(2000, errors=errors, date_noise=date_noise)
        truth = invert_stack(
            stack.replace(phase=stack.phase - 2 * np.pi * cycles)
        ).series.displacement
        runs = [invert_stack(stack, repair=repair) for repair in (False, "iterative", True)]
        plain, iterative, default = (right(run, truth) for run in runs)
        passed = runs[2]["status"] == "ok"
        shares = [a.mean() for a in (plain, iterative, default, ~passed, passed & ~default)]
        rows.append([errors, f"{date_noise:g} mm", *shares])
        assert default.mean() >= iterative.mean()
        assert default.mean() >= 0.95 or errors > 0.05
    header = ["Errors", "Date noise", "None", "Iterative", "Default", "Flagged", "Wrong but ok"]
    print_table("Series that come out right", header, rows)


def test_the_tests_keep_their_level_and_deviations_their_meaning():
    stack, truth, _ = simulate_stack(8000, 23, phase_sigma=0.0)
    random = np.random.default_rng(1)
    coherence = random.uniform(0.4, 0.95, stack.phase.shape)
    phase = stack.phase + random.normal(0, np.sqrt(phase_variance(coherence, 20)))
    phase[random.random(phase.shape) < 0.1] = np.nan
    stack, rows = stack.replace(phase=phase, coherence=coherence), []
    for looks in (20, None):
        found = invert_stack(stack, looks=looks, normality=True)
        errors = np.abs(found.series.displacement - truth)[:, 1:] / found.standard_deviations[:, 1:]
        covered = (errors[np.isfinite(errors)] < 1.96).mean()
        alarms = [(found[name] > 1).mean() for name in ("omt_ratio", "ks_ratio")]
        rows.append(["given" if looks else "estimated", *alarms, covered])
        assert alarms == pytest.approx([0.05, 0.05], abs=0.01)
        assert covered == pytest.approx(0.95, abs=0.01 if looks else 0.02)
        assert not found.interferograms["bad"].any()
    print_table("Correct data", ["Noise", "Variance test", "KS test", "Within 1.96 σ"], rows)


def test_pyrates_sydney_series(data):
    """PyRate inverts each pixel's minimum spanning tree, and counts growing range as positive."""
    folder = data / "pyrate_sydney"
    head = read_interferograms(folder / "tif")
    files = sorted((folder / "ref_phase_est").iterdir())
    millimetres = np.column_stack([np.loadtxt(file, delimiter=",").ravel() for file in files])
    stack = head.replace(phase=-head.radians_per_mm * millimetres)
    expected = np.loadtxt(folder / "time_series" / "ts_cum_interp0_method2.csv")
    expected = -expected.reshape((72, 47, 12), order="F").reshape(-1, 12)
    costs, (start, end) = 1 + np.isnan(millimetres).mean(axis=0), stack.network.graph.arcs.T
    on_tree = np.zeros(millimetres.shape, bool)
    for row, present in enumerate(np.isfinite(millimetres)):
        matrix = np.zeros((13, 13))
        matrix[start, end] = costs * present
        on_tree[row] = csgraph.minimum_spanning_tree(matrix).toarray()[start, end] > 0
    trees = invert_stack(stack.replace(phase=np.where(on_tree, stack.phase, np.nan)))
    whole = np.isfinite(expected).all(axis=1)
    assert ((trees["status"] == "ok") == whole).all()
    gaps = [
        np.abs(run.series.displacement[whole, 1:] - expected[whole]).max()
        for run in (trees, invert_stack(stack))
    ]
    print(f"\nSydney, {whole.sum()} pixels: {gaps[0]:.4f} mm on trees, {gaps[1]:.1f} on all pairs")
    assert gaps[0] < 0.002
    D, found = stack.network.graph.incidence.toarray()[:, 1:], invert_stack(stack).series
    for row in np.flatnonzero(whole):
        has = np.isfinite(millimetres[row])
        plain = np.linalg.lstsq(D[has], -millimetres[row, has])[0]
        assert np.abs(found.displacement[row, 1:] - plain).max() < 1e-9


def test_pyrates_sydney_line_fits(data):
    """With every pair of dates present, the constant velocity of pairs is a line's slope."""
    folder = data / "pyrate_sydney"
    head = read_interferograms(folder / "tif")
    series = np.load(folder / "linrate" / "tscuml_0.npy").reshape(-1, 12)
    series = np.column_stack([np.zeros(len(series)), series])
    network = PairNetwork(list(itertools.combinations(head.dates, 2)))
    phase = head.radians_per_mm * network.graph.differences(series.T).T
    stack = InterferogramStack(phase, network, head.wavelength)
    lines = invert_stack(stack, model="constant-velocity")
    for column, name in ("velocity", "rate"), ("velocity_std", "error"):
        expected = np.load(folder / "linrate" / f"linear_{name}.npy").ravel()
        assert (np.isnan(lines[column]) == np.isnan(expected)).all()
        gap = np.nanmax(np.abs(lines[column] - expected))
        print(f"\nSydney, {column}: within {gap:.1e} mm/yr")
        assert gap < 1e-4


def test_the_graphs_of_the_thesiss_scenes(data):
    scenes = pl.read_csv(data / "ers_scenes.csv")
    dates, baselines = scenes["date"].to_numpy().astype("datetime64[D]"), scenes["bperp_m"]
    ordered = list(itertools.permutations(dates, 2))
    merged = InterferogramStack.merged(np.zeros((1, len(ordered))), ordered, 0.0567).network
    assert (len(ordered), len(merged.pairs), merged.days.max()) == (552, 276, 1786)
    one_day = select_pairs(dates, baselines, max_days=1).baselines
    assert one_day == pytest.approx([-72.3, 21.8, -104.9, -165.5], abs=6)
    for limit, counts in {300: (182, 739, 1), 100: (83, 157, 3), 50: (43, 41, 6)}.items():
        network = PairNetwork(select_pairs(dates, baselines, max_baseline=limit - 0.5).pairs)
        parts = len(network.components) + 24 - len(network.dates)
        assert (len(network.pairs), len(network.triples), parts) == counts


def test_the_thesiss_noise():
    single = phase_variance(0.3, looks=25)
    assert np.degrees(np.sqrt([single, 2 * single])).round(1).tolist() == [25.8, 36.4]
    pair, coherence = [("1996-01-07", "1996-01-08")], [[0.3], [0.3]]
    stack = InterferogramStack([[0.0], [1.0]], pair, 0.0567, coherence=coherence)
    for closure, total in {0.53: 0.83, 0.47: 0.79, 0.41: 0.76, 0.42: 0.76}.items():
        found = invert_stack(stack, reference=0, looks=25, phase_sigma=closure).standard_deviations
        assert round(-found[1, 1] * stack.radians_per_mm, 2) == total


@pytest.mark.parametrize(
    ("distance", "incidence", "factor"),
    [
        (850970, 22.8076, 6.7187e-4),
        (869310, 25.9691, 5.8223e-4),
        (871555, 26.2169, 5.7562e-4),
        (850084, 20.0435 + 2.6235, 6.7652e-4),
        (844511, 19.0788 + 2.4856, 7.1402e-4),
    ],
)
def test_the_thesiss_height_factors(distance, incidence, factor):
    geometry = {"baselines": [-72.3], "slant_range": distance, "incidence": incidence}
    pair = [("1996-01-07", "1996-01-08")]
    stack = InterferogramStack([[72.3 * factor]], pair, 0.0567, **geometry)
    assert invert_stack(stack, height="short-pairs")["height"][0] == pytest.approx(1, rel=4e-4)


def test_mexico_city_from_geotiffs_to_a_report(data, tmp_path):
    series, result, report = (tmp_path / name for name in ("series.h5", "out.csv", "report.html"))
    for line in (
        ["invert", data / "pyrate_mexico" / "geotiffs", "-o", series, "--repair"],
        ["select", series, "-o", result, "--report", report],
    ):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, line)))
        assert stop.value.code == 0
    velocity = pl.read_csv(result)["velocity"].to_numpy().reshape(60, 100)
    east_less_west = np.nanmedian(velocity[:, -10:]) - np.nanmedian(velocity[:, :10])
    print(f"\nMexico City, east less west: {east_less_west:.0f} mm/yr")
    assert -350 < east_less_west < -150  # the lake bed in the east sinks by decimetres a year
    assert read_series(series).displacement.shape == (6000, 13)
    assert "<html" in report.read_text(encoding="utf-8")
