"""Published radar figures, and the stated precision of offsets and gradients by simulation."""

import numpy as np
import pytest
from scipy import optimize

from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.scatterers.decorrelation import days_to_coherence, temporal_coherence
from geoadj.insar.scatterers.gradients import local_gradients
from geoadj.insar.scatterers.offsets import coregister, offset_precision
from geoadj.insar.sensors import ALOS_2, RADARSAT_2, TERRASAR_X, Sensor, range_resolution
from geoadj.insar.stacks.network import PairNetwork
from tests.insar.scatterers.speckle import image_pair, moving_ground, noise
from validation.tables import print_table


@pytest.fixture(autouse=True)
def small_matrices():
    with one_blas_thread():
        yield


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def test_published_figures():
    c_band, ers = Sensor("C", 0.056), Sensor("C", 0.058)
    delay = ALOS_2.ionospheric_delay(1e17) / c_band.ionospheric_delay(1e17)
    ambiguity = TERRASAR_X.height_ambiguity(100, slant_range=514e3, incidence=30)
    days = [days_to_coherence(0.4, wavelength=w) for w in (0.031, 0.0566, 0.24)]
    rows = [  # what, ours, published, the difference allowed
        ("height ambiguity, m", ambiguity, 40, 0.5),
        ("pulse of 37 µs, m", range_resolution(1 / 37e-6), 5500, 50),
        # The printed 35.5 MHz would give 4.2 m.
        ("chirp of 15.55 MHz, m", range_resolution(15.55e6), 9.7, 0.1),
        ("real aperture of 4.6 km, m", ers.azimuth_resolution(4600, real_aperture_at=8e5), 10, 0.1),
        ("days to coherence 0.4, X", days[0], 11, 0.5),
        ("days to coherence 0.4, C", days[1], 37, 0.5),
        ("days to coherence 0.4, L", days[2], 668, 0.5),
        # The published limit takes the wavelength as 30 mm.
        ("3 mm at 30 mm, rad", 3 * Sensor("X", 0.03).phase_per_mm, 1.25, 0.01),
        ("3 mm at 31 mm, rad", 3 * TERRASAR_X.phase_per_mm, 1.25, 0.04),
        ("offset precision, pixel", offset_precision(0.8, 256), 0.0183, 5e-5),
    ]
    cells = [(what, f"{ours:.5g}", f"{published:g}") for what, ours, published, _ in rows]
    print_table("Published figures", ["", "geoadj", "source"], cells)
    for what, ours, published, allowed in rows:
        assert ours == pytest.approx(published, abs=allowed), what
    assert [ambiguity, *days] == pytest.approx([39.835, 11.15, 37.18, 668.4], rel=3e-4)
    assert delay == pytest.approx(18.4, abs=0.05)
    assert delay * ALOS_2.phase_per_mm / c_band.phase_per_mm == pytest.approx(4.29, abs=0.005)


def test_full_decorrelation():
    for wavelength, motion in (0.031, 7), (0.0566, 14), (0.24, 55):
        assert 0.005 < temporal_coherence(0, wavelength=wavelength, short_term=motion) < 0.02


def test_the_small_baseline_matrix():
    dates = np.datetime64("2020-01-01") + np.arange(5)
    incidence = PairNetwork(dates[[[2, 3], [1, 4], [0, 2]]]).graph.incidence.toarray()
    assert incidence[:, 1:].tolist() == [[0, -1, 1, 0], [-1, 0, 0, 1], [0, 1, 0, 0]]


def test_presets():
    assert [
        (s.wavelength, s.repeat_days, s.altitude, s.inclination, s.resolution)
        for s in (TERRASAR_X, RADARSAT_2, ALOS_2)
    ] == [
        (0.031, 11, 514e3, 97.4, (1.2, 3.3)),
        (0.055, 24, 800e3, 98.6, (5.0, 2.8)),
        (0.24, 14, None, None, None),
    ]


@pytest.mark.parametrize(("coherence", "oversampling"), [(0.8, 1), (0.5, 1), (0.8, 2)])
def test_offset_precision_by_simulation(coherence, oversampling):
    rng, f = np.random.default_rng(1), np.fft.fftfreq(256)
    f = f[abs(f) <= 0.5 / oversampling]

    def peak():
        a, b = noise(rng, 2, len(f))
        cross = a.conj() * (coherence * a + np.sqrt(1 - coherence**2) * b)
        return optimize.fminbound(lambda d: -abs(cross @ np.exp(2j * np.pi * f * d)), -0.5, 0.5)

    seen = rms([peak() for _ in range(1500)])
    stated = offset_precision(coherence, 256, oversampling)
    print(f"\nγ = {coherence}, χ = {oversampling}: simulated {seen:.4f}, formula {stated:.4f}")
    assert seen == pytest.approx(stated, rel=0.06)


def test_coregistration_against_its_stated_precision():
    rng, rows = np.random.default_rng(2), []
    corners = np.array([[0, 0, 127, 127], [0, 127, 0, 127]])
    band = {"oversampling": (1.25, 1.25), "centroid": (0.3, -0.1)}
    for name, scene in {
        "coherence 0.8": {},
        "coherence 0.45": {"coherence": 0.45},
        "coherence 0.8, oversampled 1.25, centroid 0.3": band,
    }.items():
        errors, ratios = [], []
        for _ in range(20):
            shift, stretch = rng.uniform(-8, 8, 2), rng.uniform(-0.004, 0.004, 2)
            found = coregister(*image_pair(rng, shift=shift, stretch=stretch, **scene))
            errors.append(found.offsets(*corners) - shift[:, None] - stretch[:, None] * corners)
            ratios.append(errors[-1] / found.offsets_std(*corners))
        rows.append((name, f"{rms(errors):.4f}", f"{rms(ratios):.2f}", float(found.points.mean())))
    header = ["128 × 128 pixels", "rms error at the corners, pixel", "over stated", "points"]
    print_table("Coregistration", header, rows)
    assert all(0.8 < float(row[2]) < 1.2 for row in rows)


def test_noise_has_no_coherent_points():
    rng = np.random.default_rng(3)
    for _ in range(10):
        with pytest.raises(InputError, match=": 0 windows"):
            coregister(*noise(rng, 2, 128, 128))


def test_gradients_against_their_stated_precision():
    rng, (r, c), rows = np.random.default_rng(4), np.indices((48, 48)), []
    maps = {"velocity": 0.6 * r - 0.3 * c, "height": -0.5 * r + c}
    for name, scene in {
        "coherence 0.7": {},
        "coherence 0.9, falling by e in 4 images": {"coherence": 0.9, "memory": 4},
        "coherence 0.7, oversampled 1.5": {"oversampling": 1.5},
    }.items():
        errors, slopes, values, passed = [], [], [], []
        for _ in range(20):
            found = local_gradients(moving_ground(rng, *maps.values(), **scene))
            passed.append(found["status"] == "ok")
            errors.append(found["velocity_per_row"] - 0.6)
            for quantity, truth in maps.items():
                for axis, per in enumerate(("_per_row", "_per_column")):
                    error = found[quantity + per] - np.diff(truth, axis=axis).mean()
                    slopes.append(error / found[f"{quantity}{per}_std"])
                at = truth[found["row"], found["column"]]
                error, stated = found[quantity] - at + at[found.reference], found[f"{quantity}_std"]
                values.append(error / np.where(stated > 0, stated, np.nan))
        beyond = float((np.abs(slopes) > 3).sum() / np.isfinite(slopes).sum())
        figures = f"{rms(errors):.3f}", f"{rms(slopes):.2f}", beyond, f"{rms(values):.2f}"
        rows.append((name, float(np.mean(passed)), *figures))
    header = ["20 images, 9 × 9", "ok", "rms error, mm/yr a pixel", "gradients: over stated"]
    print_table("Local gradients", [*header, "beyond 3σ", "integrals: over stated"], rows)
    assert all(0.7 < float(row[k]) < 1.2 for row in rows for k in (3, 5))


def test_noise_has_no_gradients():
    flat = np.zeros((160, 160))
    stack = moving_ground(np.random.default_rng(5), flat, flat, coherence=0)
    found = local_gradients(stack, window=5, min_coherence=1e-6)
    print(f"\nPure noise, without a limit on coherence: {found.summary()}")
    assert np.isnan(found["velocity_per_row"]).all()
