"""Time and peak memory of levelling grids with all statistics: make benchmark-network.

Each size runs in a process of its own, which is measured whole, with its start and imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

GAMA_SECONDS, GAMA_MEGABYTES = 17.0, 1600.0  # gama-local 2.33, for 10,000 points
MEGABYTES_AT_MOST, GROWTH_AT_MOST = 2000.0, 35.0


def grid(points):
    """The design of a nearly square grid, with a line from each point to its neighbours."""
    import numpy as np
    from scipy import sparse

    every, width = np.arange(points), round(points**0.5)
    east, north = every[:-1][every[1:] % width > 0], every[:-width]
    starts, ends = np.r_[east, north], np.r_[east + 1, north + width]
    places = (np.tile(np.arange(len(starts)), 2), np.r_[starts, ends])
    return sparse.csr_array((np.repeat([-1.0, 1.0], len(starts)), places))


def adjust(points):
    """Adjust a free grid, and check the results against what must hold for any network."""
    import numpy as np

    from geoadj import GaussMarkovModel
    from geoadj.adjustment import InnerConstraints
    from geoadj.quality import ObservationReliability, data_snooping, overall_model_test

    design, random = grid(points), np.random.default_rng(1)
    deviations = random.uniform(0.5e-3, 2e-3, design.shape[0])
    y = design @ random.uniform(0, 100, points) + random.normal(scale=deviations)
    y[points] += 0.05

    start = time.perf_counter()
    model = GaussMarkovModel(design, deviations**2, datum=InnerConstraints(max_defect=1))
    fit, reliability = model.adjust(y), ObservationReliability(model)
    w, overall = data_snooping(fit).statistic, overall_model_test(fit)
    results = [fit.standard_deviations, reliability.mdv(), reliability.bias_to_noise()]
    assert abs(fit.redundancy_numbers.sum() - (len(y) - points + 1)) < 1e-6
    seconds = time.perf_counter() - start

    assert all(np.isfinite(values).all() for values in results)
    assert np.abs(w).argmax() == points
    assert abs(overall.statistic / fit.redundancy - 1) < 0.3
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return {"adjusting": seconds, "cpu": usage.ru_utime + usage.ru_stime, "megabytes": megabytes}


def measure(points):
    command = [sys.executable, "-m", "validation.benchmark_network", "--points", str(points)]
    start = time.perf_counter()
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    run = {**json.loads(output), "process": time.perf_counter() - start}
    print(
        f"{points:>7,} points: process {run['process']:.2f} s ({run['cpu']:.2f} s CPU), "
        f"of which adjusting {run['adjusting']:.2f} s; peak {run['megabytes']:.0f} MB"
    )
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, help="run one size in this process")
    if points := parser.parse_args().points:
        print(json.dumps(adjust(points)))
        return 0
    small, large = measure(10_000), measure(100_000)
    targets = [
        ("10,000 points, seconds", small["process"], GAMA_SECONDS / 10),
        ("10,000 points, MB", small["megabytes"], GAMA_MEGABYTES / 10),
        ("100,000 points, MB", large["megabytes"], MEGABYTES_AT_MOST),
        ("growth in adjusting time", large["adjusting"] / small["adjusting"], GROWTH_AT_MOST),
    ]
    for name, value, limit in targets:
        print(f"{name}: {value:.1f}, target {limit:g}: {'met' if value < limit else 'MISSED'}")
    return int(any(value >= limit for _, value, limit in targets))


if __name__ == "__main__":
    sys.exit(main())
