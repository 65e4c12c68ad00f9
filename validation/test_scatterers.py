"""Coherence and phase statistics, the dike method and its guards, all on simulated images."""

import numpy as np
import pytest

from geoadj.insar import DikeOptions, estimate_dike, estimate_points, find_scatterers
from geoadj.insar.arcs.stack import wrap
from geoadj.insar.scatterers import ImageSimulator
from geoadj.insar.scatterers import statistics as st
from geoadj.insar.scatterers.dike.arc import DikeArcs, Observed
from geoadj.insar.scatterers.dike.estimation import passes_published_screening
from geoadj.insar.scatterers.dike.selectors import coherent_pairs
from geoadj.insar.scatterers.windows import significant_coherence
from validation.tables import print_table


def speckle(random, *shape):
    return random.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex) / np.sqrt(2)


def coherence_of(pixels):
    pixels = pixels / np.linalg.norm(pixels, axis=-1, keepdims=True)
    return pixels @ pixels.conj().swapaxes(-1, -2)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.nan


def test_the_tabulated_numbers():
    for looks, std in {10: 0.4731, 30: 0.2348, 60: 0.1617, 90: 0.1310, 120: 0.1130}.items():
        assert np.sqrt(st.phase_variance(0.5, looks)) == pytest.approx(std, abs=5e-5)
    assert np.sqrt(st.phase_variance([0, 0.2, 0.8], 10)) == pytest.approx(
        [1.8138, 1.1876, 0.1803], abs=5e-5
    )
    assert st.phase_variance(0.5, 1) == pytest.approx(1.78526, abs=5e-6)
    assert st.expected_coherence(0.5, 10) == pytest.approx(0.53391, abs=5e-6)
    bias = st.expected_coherence([0.1, 0.5, 0.8], 10) - [0.1, 0.5, 0.8]
    assert bias == pytest.approx([0.1958, 0.0339, 0.0049], abs=5e-5)


@pytest.mark.parametrize(("g", "looks"), [(0.0, 5), (0.2, 3), (0.5, 10), (0.9, 40)])
def test_the_density_and_the_bias_by_simulation(g, looks):
    first, other = speckle(np.random.default_rng(0), 2, 100_000, looks)
    second = g * first + np.sqrt(1 - g**2) * other
    estimates = coherence_of(np.stack([first, second], axis=1))[:, 0, 1]
    phase = np.linspace(-np.pi, np.pi, 4001)
    density = st.phase_density(phase, g, looks)
    cumulative = (np.cumsum(density) - density / 2) * (phase[1] - phase[0])
    sampled = np.searchsorted(np.sort(np.angle(estimates)), phase) / len(estimates)
    assert np.abs(cumulative - sampled).max() < 1.95 / np.sqrt(len(estimates))
    assert np.angle(estimates).var() == pytest.approx(st.phase_variance(g, looks), rel=0.03)
    assert np.abs(estimates).mean() == pytest.approx(st.expected_coherence(g, looks), abs=2e-3)


def test_the_noise_experiment():
    """Uniform phases over up to five years, searched to ±5 mm/yr in steps of 0.1."""
    random, rates, rows = np.random.default_rng(0), np.arange(-5, 5.05, 0.1), []
    for count, expected in {1: 0.11, 20: 1.51, 60: 1.63, 200: 1.72}.items():
        phase, span = (
            random.uniform(-np.pi, np.pi, (200, 1, count)),
            random.uniform(0, 5, (200, 1, count)),
        )
        misfit = wrap(phase + 4 * np.pi / 31 * span * rates[:, np.newaxis])
        found = np.sqrt((misfit**2).mean(axis=2)).min(axis=1).mean()
        rows.append([count, f"{expected}", f"{found:.2f}"])
        assert found == pytest.approx(expected, abs=0.06 if count == 1 else 0.03)
    print_table("RMSE of the best fit to noise", ["Pairs", "Expected", "Found"], rows)


def test_few_looks_select_noise_unless_the_threshold_is_raised():
    random, raised, counts = np.random.default_rng(0), significant_coherence(9, 166, 0.01), []
    for _ in range(6000):
        matrix = np.abs(coherence_of(speckle(random, 166, 9)))
        counts.append([coherent_pairs(matrix, min_coherence=c).sum() for c in (0.7, raised)])
    plain, guarded = np.mean(counts, axis=0)[0], np.mean(np.array(counts)[:, 1] > 0)
    print(f"\nPairs over 0.7: {plain:.0f}; windows with one over {raised:.2f}: {guarded:.1%}")
    assert plain == pytest.approx(63, abs=1)
    assert guarded <= 0.014


def test_the_level_of_either_screening_on_twelve_images():
    """All 66 pairs of a window that holds no motion: speckle, or one scatterer of random phase."""
    random, stack = (
        np.random.default_rng(0),
        ImageSimulator(epochs=12, interval=66).noise(3, 3).stack,
    )
    arcs, rows, count = DikeArcs.of(stack, DikeOptions()), [], 1500
    for name, strength in {"speckle": 0.0, "one scatterer of random phase": 2.0}.items():
        formal = published = 0
        for _ in range(count):
            shared = np.exp(2j * np.pi * random.random((12, 1))) * speckle(random, 1, 25)
            matrix = coherence_of(speckle(random, 12, 25) + strength * shared)
            seen = Observed(matrix, 25.0, coherent_pairs(matrix, min_coherence=0), np.zeros(12), 0)
            fit = arcs.estimate(seen, True, 0.01, random)
            formal += fit.p_value <= 0.01
            published += passes_published_screening(fit.rmse, 66, 10)
        rows.append([name, float(published / count), formal / count])
        assert 0.003 <= formal / count <= 0.018
    print_table("Noise that passes", ["Window", "Published screening", "Formal, α = 1%"], rows)


def test_a_scene_of_noise_around_point_scatterers():
    rows = []
    for epochs, oversampling in (12, 1.0), (40, 1.0), (40, 1.5):
        stack = ImageSimulator(epochs=epochs, oversampling=oversampling).noise(300, 300).stack
        images = np.array(stack.images)
        images[50::100, 50::100] += 10
        found = find_scatterers(stack.replace(images=images))
        dike, kinds = estimate_dike(found), found.coded("kind").counts()
        shares = [kinds.get("distributed", 0) / len(dike), float(np.mean(dike["status"] == "ok"))]
        rows.append([epochs, f"{oversampling:g}", kinds["point"] - 9, len(dike), *shares])
        assert max(shares) <= 0.01
        assert kinds["point"] - 9 <= 4e-4 * 300**2
    header = ["Images", "Oversampling", "False points", "Windows", "Linked", "Dike ok"]
    print_table("Pure noise, 90,000 pixels", header, rows)


SCENES = {
    "grass, coherent in winter": {},
    "the same, oversampled 1.5 times": {"oversampling": 1.5},
    "no lasting coherence": {"lasting": 0, "memory": 60},
    "coherent in summer too": {"summer": 0.6},
    "lasting coherence": {"lasting": 0.55, "memory": 40},
    "25 images": {"epochs": 25, "interval": 22},
    "C-band, short memory": {"wavelength": 0.0555, "lasting": 0, "memory": 40, "summer": 0.5},
}


def test_a_dike_is_recovered_within_its_stated_precision():
    rows, ratios = [], []
    for name, settings in SCENES.items():
        on_grass, errors = 0, {"dike": [], "linked": []}
        for seed in range(3):
            scene = ImageSimulator(**settings).dike(sinking=4, seed=seed)
            found = find_scatterers(scene.stack)
            first = np.flatnonzero(scene.points)[0]
            dike = estimate_dike(found, reference=found.row_of(first))
            row = np.flatnonzero(found.phases.ids == first)
            points = estimate_points(found.phases, reference=row)
            on_grass += scene.grass.ravel()[dike["id"]].sum()
            for route, result in ("dike", dike), ("linked", points):
                ok = (result["status"] == "ok") & ~scene.points.ravel()[result["id"]]
                error = result["velocity"] - scene.velocity.ravel()[result["id"]]
                errors[route] += list(zip(error[ok], result["velocity_std"][ok], strict=True))
        cells = [name]
        for error, std in (np.reshape(pairs, (-1, 2)).T for pairs in errors.values()):
            enough = len(error) >= 30
            ratios += [rms(error / std)] * enough
            cells += [float(len(error) / on_grass), f"{rms(error):.2f}", f"{rms(error / std):.2f}"]
            cells[-2:] = cells[-2:] if enough else ["–", "–"]
        rows.append(cells)
    each = ["found", "RMS error (mm/yr)", "error / stated"]
    header = ["Scene", *(f"{route}: {what}" for route in ("Dike", "Linked") for what in each)]
    print_table("Simulated dikes", header, rows)
    assert 0.6 < min(ratios) < max(ratios) < 1.35
