"""Homogeneous pixels beside scipy, and phase linking beside dolphin and numpy, in CPU time."""

import importlib.util
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from geoadj.insar.scatterers import ImageSimulator
from geoadj.insar.scatterers.coherence import multilook
from geoadj.insar.scatterers.homogeneous import TESTS, homogeneous_pixels
from geoadj.insar.scatterers.linking import link_phases, linked_covariance, phase_covariance
from geoadj.io import write_image_stack
from validation.benchmark_size import MEASURE, python
from validation.coherence_models import coherence_models, phase_errors, rms, speckle
from validation.tables import print_table

SIDE, DATES, HALF, ROUNDS = 64, 30, 4, 3
INNER = np.s_[HALF:-HALF, HALF:-HALF]


def timed(work, pixels):
    """The result, and the least CPU time in µs a pixel, which leaves out compiling."""
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, 1e6 * min(times) / pixels


def window(values, row, column):
    return values[row - HALF : row + HALF + 1, column - HALF : column + HALF + 1]


def selection(rng):
    """The speed-up, and whether the decisions agree."""
    amplitude = rng.rayleigh(rng.uniform(1, 2, (200, 200, 1)), (200, 200, DATES)).astype("f4")
    few = range(HALF, HALF + 20)

    def loop():
        return [
            stats.ks_2samp(amplitude[HALF, column], other).pvalue > 0.05
            for column in few
            for other in window(amplitude, HALF, column).reshape(-1, DATES)
        ]

    theirs, peer = timed(loop, len(few))
    ours = {
        test: timed(lambda test=test: homogeneous_pixels(amplitude, test, threads=1), 200**2)
        for test in TESTS
    }
    rows = [["scipy.stats.ks_2samp loop", f"{peer:,.0f}", "1"]]
    rows += [[f"geoadj, {t}", f"{own:.2f}", f"{peer / own:,.0f}"] for t, (_, own) in ours.items()]
    print_table(f"Selection, 9 × 9, {DATES} dates", ["", "CPU µs a pixel", "Speed-up"], rows)
    return peer / ours["ks"][1], ours["ks"][0][HALF, few].ravel().tolist() == theirs


def with_geoadj(images, neighbours, covariance=False):
    matrices, looks = multilook(images, neighbours, threads=1), neighbours.sum(axis=(2, 3))
    linked = link_phases(matrices, looks)
    if covariance:
        linked_covariance(matrices, looks, linked)
    return linked.phase


def with_numpy(images, neighbours):
    """EMI (Ansari and others, 2018), a pixel at a time."""
    padded = np.pad(images, ((HALF, HALF), (HALF, HALF), (0, 0)))
    phase = np.empty(images.shape)
    for row, column in np.ndindex(images.shape[:2]):
        pixels = window(padded, row + HALF, column + HALF)[neighbours[row, column]]
        pixels /= np.linalg.norm(pixels, axis=0)
        C = pixels.T @ pixels.conj()
        inverse = np.linalg.inv(0.9 * np.abs(C) + 0.1 * np.eye(DATES, dtype=np.float32))
        phase[row, column] = np.angle(np.linalg.eigh(inverse * C)[1][:, 0])
    return phase


def dolphin_methods():
    if not importlib.util.find_spec("osgeo"):
        # dolphin imports GDAL, which has no wheel, but its phase linking never calls it.
        sys.modules["osgeo"] = mock.MagicMock()
    try:
        with warnings.catch_warnings(action="ignore"):
            from dolphin import HalfWindow, __version__
            from dolphin.phase_link import run_phase_linking
    except Exception as error:
        print(f"\ndolphin does not import, so it is left out: {error}")
        return {}

    def method(**options):
        def run(images, neighbours):
            found = run_phase_linking(
                np.moveaxis(images, 2, 0),
                HalfWindow(HALF, HALF),
                neighbor_arrays=neighbours,
                compute_crlb=False,
                **options,
            )
            return np.moveaxis(np.angle(found.cpx_phase), 0, 2)

        return run

    name = f"dolphin {__version__}"
    return {f"{name}, EMI": method(), f"{name}, EVD": method(use_evd=True)}


def linking(rng):
    """The speed-up over the fastest peer."""
    models = coherence_models(DATES)
    models = {
        name: models[name] for name in ("constant 0.3", "decay to 0.2", "decay to 0", "seasons")
    }
    truth = rng.uniform(-np.pi, np.pi, DATES)
    signal = np.exp(1j * truth).astype(np.complex64)
    scenes = [speckle(rng, G, (SIDE, SIDE)) * signal for G in models.values()]
    # Every pixel of the window, so that the number of looks, and with it the bound, is known.
    alike = np.broadcast_to(np.arange(1.0, DATES + 1), (SIDE, SIDE, DATES))
    neighbours = homogeneous_pixels(alike)
    peers = {"numpy loop, EMI": with_numpy, **dolphin_methods()}
    ours = {
        "geoadj": with_geoadj,
        "geoadj, with covariance": lambda *given: with_geoadj(*given, covariance=True),
    }
    times, errors = {}, {}
    for name, method in (peers | ours).items():
        method(scenes[0], neighbours)
        start = time.process_time()
        phases = [method(images, neighbours) for images in scenes]
        times[name] = 1e6 * (time.process_time() - start) / (len(scenes) * SIDE**2)
        errors[name] = [f"{rms(phase_errors(phase[INNER], truth)):.3f}" for phase in phases]
    rows = [[n, f"{t:.0f}", f"{t / times['geoadj']:.1f}", *errors[n]] for n, t in times.items()]
    bounds = (np.sqrt(np.trace(phase_covariance(G, 81)) / DATES) for G in models.values())
    rows.append(["Cramér–Rao bound", "", "", *(f"{bound:.3f}" for bound in bounds)])
    header = ["", "CPU µs a pixel", "Times geoadj's", *(f"Error, rad: {name}" for name in models)]
    print_table(f"Coherence and linking, 9 × 9, {DATES} dates", header, rows)
    return min(times[name] for name in peers) / times["geoadj"]


def whole_command():
    """Seconds and peak memory of the command, on a scene and on one of four times the area."""
    tile, rows, peaks = ImageSimulator(epochs=30).dike(250, 250).stack, [], []
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "images.h5"), Path(folder, "phases.h5")
        command = sys.executable, "-m", "geoadj", "scatterers", source, "-o", output
        for repeats in (1, 6, 12):  # the first compiles
            images = np.tile(tile.images, (repeats, repeats, 1))
            write_image_stack(tile.replace(images=images), source)
            seconds, peak = python("-c", MEASURE, *command)
            peaks.append(peak / (1 << 20 if sys.platform == "darwin" else 1 << 10))
            rows.append([len(images), images.nbytes >> 20, f"{seconds:.1f}", f"{peaks[-1]:.0f}"])
    header = ["Pixels a side", "Input MiB", "Seconds", "Peak MiB"]
    print_table("geoadj scatterers, 30 images", header, rows[1:])
    return peaks[2] / peaks[1]


def main():
    rng = np.random.default_rng(1)
    with threadpool_limits(1):
        speed_up, agreed = selection(rng)
        lead = linking(rng)
    if whole_command() > 1.5:
        sys.exit("Missed: four times the pixels take over 1.5 times the memory")
    if speed_up < 100 or not agreed or lead < 1:
        sys.exit("Missed: 100 times scipy's speed, its decisions, or the lead in phase linking")


if __name__ == "__main__":
    main()
