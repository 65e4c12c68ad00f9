"""Memory and time of the real ``geoadj select`` process on large files. Exits with 1 on a miss.

Run as ``python -m validation.benchmark_size`` on a quiet Linux or macOS machine. Each input is
written in blocks and deleted after use; the full sizes need about 12 GB of scratch space.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pyarrow.parquet as pq

from geoadj.blocks import available_threads
from geoadj.insar import Simulator

MOST_GB, MOST_RATIO, MOST_SLOWDOWN = 1.5, 3.0, 1.25
BLOCK, WIDTH = 50_000, 1000
SIMULATOR = Simulator(sigma=3.0)
DATES = [str(date).replace("-", "") for date in SIMULATOR.dates]
SIGNALS = ["seasonal", "exponential", "breakpoint", "step", "outlier"]
MOSTLY_STEADY = ["linear"] * 45 + SIGNALS
SIGMA = ("--sigma", "3")
SMALL_LIBRARY = ("--rule", "ratio", "--terms", "exponential,step")

# A child's peak memory starts at its parent's, so a small process stands between the two.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
READ_CSV = """
import polars, sys, time
start = time.perf_counter()
polars.read_csv(sys.argv[1])
print(time.perf_counter() - start)
"""


def blocks(points, models):
    for start in range(0, points, BLOCK):
        scene = SIMULATOR.scene(models, min(BLOCK, points - start), seed=start)
        yield start, scene.series.displacement.round(1)


def frames(points, models):
    for start, values in blocks(points, models):
        number = pl.int_range(start, start + len(values))
        yield pl.DataFrame(values, DATES, orient="row").select(
            ("P" + number.cast(pl.String).str.zfill(9)).alias("pid"),
            (52 + number // WIDTH * 1e-4).round(6).alias("latitude"),
            (4 + number % WIDTH * 1e-4).round(6).alias("longitude"),
            pl.all(),
        )


def write_csv(path, points, models=MOSTLY_STEADY):
    with path.open("wb") as file:
        for index, frame in enumerate(frames(points, models)):
            frame.write_csv(file, include_header=index == 0)


def write_parquet(path, points):
    schema = next(frames(1, MOSTLY_STEADY)).to_arrow().schema
    with pq.ParquetWriter(path, schema) as writer:
        for frame in frames(points, MOSTLY_STEADY):
            writer.write_table(frame.to_arrow())


def write_mintpy(path, points):
    rows = -(-points // WIDTH)
    with h5py.File(path, "w") as file:
        attributes = {"FILE_TYPE": "timeseries", "UNIT": "m", "WAVELENGTH": 0.055466}
        attributes |= {"LENGTH": rows, "WIDTH": WIDTH, "X_FIRST": 4.0, "Y_FIRST": 53.0}
        attributes |= {"X_STEP": 1e-4, "Y_STEP": -1e-4, "X_UNIT": "degrees", "Y_UNIT": "degrees"}
        file.attrs.update({name: str(value) for name, value in attributes.items()})
        file["date"], file["bperp"] = np.array(DATES, "S8"), np.zeros(len(DATES), "f4")
        cube = file.create_dataset("timeseries", (len(DATES), rows, WIDTH), "f4", chunks=True)
        for start, values in blocks(rows * WIDTH, MOSTLY_STEADY):
            metres = (values.T / 1000).astype("f4").reshape(len(DATES), -1, WIDTH)
            cube[:, start // WIDTH : (start + len(values)) // WIDTH] = metres


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return [float(word) for word in output.split()]


def select(source, suffix, flags=SIGMA):
    """Seconds and peak GB of one process, from its start to its end."""
    output = source.with_name(f"result{suffix}")
    command = sys.executable, "-m", "geoadj", "select", source, "-o", output, *flags
    seconds, peak = python("-c", MEASURE, *command)
    output.unlink()
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def report(what, value, most=None):
    verdict = "" if most is None else f"  at most {most:g}: {'ok' if value <= most else 'MISSED'}"
    print(f"  {what:<58}{value:>8.2f}{verdict}", flush=True)
    return most is None or value <= most


def against_polars(source, repeats, most):
    reading = min(python("-c", READ_CSV, source)[0] for _ in range(repeats))
    yield report("polars.read_csv, s", reading)
    for suffix in (".csv", ".parquet"):
        seconds, peaks = zip(*(select(source, suffix) for _ in range(repeats)), strict=True)
        yield report(f"to {suffix}, s", min(seconds))
        yield report(f"to {suffix}, times polars.read_csv", min(seconds) / reading, most)
        yield report(f"to {suffix}, peak GB", max(peaks), MOST_GB)
    seconds, _ = select(source, ".csv", SIGMA + SMALL_LIBRARY)
    yield report(f"to .csv with {' '.join(SMALL_LIBRARY)}, times", seconds / reading)


def growth(source, write, points, suffix):
    """Leaves the full-size input in place."""
    write(source, points // 4)
    quarter, _ = select(source, suffix)
    write(source, points)
    seconds, peak = select(source, suffix)
    yield report(f"to {suffix}, a quarter of the points, s", quarter)
    yield report(f"to {suffix}, all points, s", seconds)
    yield report("time a point, all against a quarter", seconds / quarter / 4, MOST_SLOWDOWN)
    yield report(f"to {suffix}, peak GB", peak, MOST_GB)


def checks(folder, options):
    source = folder / "scene.csv"
    write_csv(source, WIDTH)
    select(source, ".csv")  # compiles the kernels, if they are not yet cached
    starts = [python("-c", MEASURE, sys.executable, "-m", "geoadj", "--help")[0] for _ in range(5)]
    yield report("geoadj --help, the median of five, s", float(np.median(starts)), 0.5)
    print(f"CSV, {options.csv_points:,} points")
    yield from growth(source, write_csv, options.csv_points, ".csv")
    yield from against_polars(source, options.repeats, MOST_RATIO)
    seconds, peak = select(source, ".h5", flags=())
    yield report("to .h5 with estimated noise, s", seconds)
    yield report("to .h5 with estimated noise, peak GB", peak, MOST_GB)
    print(f"CSV, {options.csv_points:,} points that all have a signal")
    write_csv(source, options.csv_points, SIGNALS)
    yield from against_polars(source, 1, None)
    source.unlink()
    for name, write, suffix in (
        ("scene.parquet", write_parquet, ".parquet"),
        ("timeseries.h5", write_mintpy, ".tif"),
    ):
        print(f"{name}, {options.binary_points:,} points")
        yield from growth(folder / name, write, options.binary_points, suffix)
        (folder / name).unlink()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv-points", type=int, default=2_000_000)
    parser.add_argument("--binary-points", type=int, default=10_000_000, help="Parquet and HDF5")
    parser.add_argument("--repeats", type=int, default=3, help="the ratio takes the best of these")
    parser.add_argument("--scratch", type=Path, help="a folder on disk, not in memory")
    options = parser.parse_args()
    print(
        f"{len(DATES)} dates, white noise of 3 mm, values to 0.1 mm; 90% of the points are steady "
        f"and the others have one of {', '.join(SIGNALS)}.\nDefault library and rule with "
        f"{' '.join(SIGMA)}, {available_threads()} threads, polars {pl.__version__}."
    )
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        passed = list(checks(Path(folder), options))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
