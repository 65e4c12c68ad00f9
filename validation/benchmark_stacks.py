"""Weighted inversion beside MintPy's, on one thread each; and the memory of ``geoadj invert``."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

from geoadj.insar import invert_stack
from geoadj.insar.stacks.simulation import simulate_stack
from validation.tables import print_table

POINTS, PEER_POINTS, DATES, ROUNDS = 40_000, 400, 100, 3
# The kernel's own count for a child would include what its parent held before the exec.
MEASURED = """
import atexit, pathlib, re, geoadj.cli
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
geoadj.cli.run()
"""


def timed(work, points):
    """The result, and the least CPU and wall time in µs a point."""
    times = []
    for _ in range(ROUNDS):
        start = np.array([time.process_time(), time.perf_counter()])
        result = work()
        times.append([time.process_time(), time.perf_counter()] - start)
    return result, 1e6 * np.min(times, axis=0) / points


def mintpy_series(stack):
    from mintpy.ifgram_inversion import estimate_timeseries

    steps = np.diff(stack.network.years).astype(np.float32)[:, None]
    D = stack.network.graph.incidence.toarray()[:, 1:].astype(np.float32)
    B = D @ (np.tri(DATES - 1, dtype=np.float32) * steps.T)
    roots = stack.coherence / np.sqrt(1 - stack.coherence**2)
    series = [
        estimate_timeseries(D, B, phase, steps, weight_sqrt=root, print_msg=False)[0].ravel()
        for phase, root in zip(stack.phase, roots, strict=True)
    ]
    return np.array(series) / stack.radians_per_mm


def streamed(stack, copies, folder):
    """A row of figures for a file that holds the stack so many times."""
    path, rows = folder / "ifgramStack.h5", POINTS // 200
    with h5py.File(path, "w") as file:
        file["date"] = np.char.replace(stack.pairs.astype(str), "-", "").astype("S")
        file.attrs["WAVELENGTH"] = str(stack.wavelength)
        for name, values in ("unwrapPhase", stack.phase), ("coherence", stack.coherence):
            layers = file.create_dataset(name, (len(stack.pairs), copies * rows, 200), np.float32)
            cube = np.ascontiguousarray(values.T).reshape(-1, rows, 200)
            for copy in range(copies):
                layers[:, copy * rows : (copy + 1) * rows] = cube
    command = [sys.executable, "-c", MEASURED, "invert", path, "-o", folder / "timeseries.h5"]
    start = time.perf_counter()
    peak = int(subprocess.check_output(command).split()[-1]) / 1024
    seconds = time.perf_counter() - start
    return [copies * POINTS, f"{path.stat().st_size / 2**20:.0f}", f"{peak:.0f}", f"{seconds:.1f}"]


def main():
    stack = simulate_stack(POINTS, DATES, 3).stack
    coherence = np.random.default_rng(1).uniform(0.3, 0.95, stack.phase.shape).astype(np.float32)
    stack = stack.replace(phase=stack.phase.astype(np.float32), coherence=coherence)
    few = stack.take(slice(PEER_POINTS))
    invert_stack(few, repair=True)
    with threadpool_limits(1):
        theirs, peer = timed(lambda: mintpy_series(few), PEER_POINTS)
        ours, plain = timed(lambda: invert_stack(stack, threads=1), POINTS)
        _, repairing = timed(lambda: invert_stack(stack, threads=1, repair=True), POINTS)
    times = {"MintPy": peer, "geoadj": plain, "geoadj, with repair": repairing}
    rows = [[name, *(f"{v:.1f}" for v in (*own, *peer / own))] for name, own in times.items()]
    header = ["", "CPU µs a pixel", "Wall µs", "Speed-up, CPU", "Speed-up, wall"]
    print_table(f"{DATES} dates, {len(stack.pairs)} pairs, {os.cpu_count()} cores", header, rows)
    gap = np.abs(ours.series.displacement[:PEER_POINTS] - theirs).max()
    print(f"\nLargest difference: {gap:.1e} mm")
    with tempfile.TemporaryDirectory() as folder:
        rows = [streamed(stack, copies, Path(folder)) for copies in (3, 12)]
    print_table("geoadj invert", ["Pixels", "Input MiB", "Peak MiB", "Seconds"], rows)
    if peer[0] / plain[0] < 50 or gap > 0.01:
        sys.exit("Missed: 50 times MintPy's speed, or agreement to 0.01 mm")


if __name__ == "__main__":
    main()
