"""The periodogram beside DePSI's, and whole runs of up to a million arcs: make benchmark-arcs.

Each size runs in a process of its own, whose peak memory includes simulating the stack.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from geoadj.insar import estimate_points
from geoadj.insar.arcs import PhaseSimulator
from geoadj.insar.arcs.resolvers import CoherencePeriodogram
from geoadj.insar.arcs.stack import wrap
from geoadj.network import delaunay_network

SPEED_UP_AT_LEAST, MEGABYTES_AT_MOST, GROWTH_AT_MOST = 100.0, 2000.0, 1.5
SUCCESS_TOLERANCE = 0.01
PEER_ARCS = 500
# DePSI's defaults search ±99 m and ±40 mm/yr.
RANGES = np.array([40.0, 99.0])


def fastest(call, rounds=3):
    times = []
    for _ in range(rounds):
        start, result = time.perf_counter(), call()
        times.append(time.perf_counter() - start)
    return min(times), result


def success(unwrapped, truth):
    """The share of arcs with every cycle right, but for one common to all dates."""
    return float((np.ptp(unwrapped - truth, axis=1) < np.pi).mean())


def depsi_unwrapper(stack, signs, wrapped, **settings):
    import depsi
    import xarray

    years = np.diff(stack.pairs).ravel().astype(float) / 365.25
    factors = np.broadcast_to(stack.baselines * stack.height_scales[0] * signs, wrapped.shape)
    arcs = xarray.Dataset(
        {
            "phase": (("space", "time"), wrapped * signs),
            "h2ph": (("space", "time"), factors),
            "years": ("time", years * signs),
        },
        attrs={"wavelength": stack.wavelength},
    )
    return lambda: depsi.periodogram(arcs, "phase", "h2ph", "years", **settings)[0].values


def side_by_side(images, noise):
    """On one thread, and from wrapped phases to cycles and parameters."""
    dates = np.datetime64("2020-01-03") + 12 * np.arange(images)
    scene = PhaseSimulator(dates=dates, height=40, image_noise=noise).scene(3000)
    stack, model = scene.stack, estimate_points(scene.stack, phase_sigma=noise).model
    truth = delaunay_network(stack.coordinates).differences(scene.unwrapped)
    wrapped, signs = wrap(truth), model.orientation

    def ours():
        unwrapped = CoherencePeriodogram().prepare(model, RANGES)(wrapped)
        model.fit(unwrapped)
        return unwrapped

    with threadpool_limits(1):
        seconds, unwrapped = fastest(ours)
        own = (
            seconds / len(truth),
            success((unwrapped * signs)[:PEER_ARCS], (truth * signs)[:PEER_ARCS]),
        )
        print(
            f"{images} dates, {noise} rad: geoadj {1e6 * own[0]:.1f} µs an arc, {own[1]:.1%} right"
        )
        peers = {}
        for name, settings in {
            "default": {},
            "coarse": {"init_step_height": 10.0, "init_step_vel": 4e-3, "min_steps": 5},
        }.items():
            call = depsi_unwrapper(stack, signs, wrapped[:PEER_ARCS], **settings)
            seconds, unwrapped = fastest(call, rounds=1)
            peers[name] = seconds / PEER_ARCS, success(unwrapped, (truth * signs)[:PEER_ARCS])
            each, share = peers[name]
            print(
                f"  DePSI, {name}: {1e6 * each:,.0f} µs ({each / own[0]:.0f} ×), {share:.1%} right"
            )
    return all(
        each / own[0] >= SPEED_UP_AT_LEAST and own[1] >= share - SUCCESS_TOLERANCE
        for each, share in peers.values()
    )


def whole_run(points, pairs):
    """At 120 points a km², in single precision, with 5% noise points."""
    height, extent = {"single": 40, "short": 8}[pairs], 5000 * (points / 3000) ** 0.5
    simulator = PhaseSimulator(pairs=pairs, height=height, noise_share=0.05, extent=extent)
    estimate_points(simulator.scene(300).stack)  # loads the kernels
    scene = simulator.scene(points)
    stack, truth = scene.stack.replace(phase=scene.stack.phase.astype(np.float32)), scene.velocity
    del scene
    before = time.process_time()
    seconds, found = fastest(lambda: estimate_points(stack), rounds=1)
    cpu = time.process_time() - before
    errors = found["velocity"] - truth + truth[found.references[0]]
    assert (np.abs(errors) <= 5 * found["velocity_std"]).mean() > 0.94
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return {"arcs": len(found.arcs), "seconds": seconds, "cpu": cpu, "megabytes": megabytes}


def measure(points, pairs):
    command = [sys.executable, "-m", "validation.benchmark_arcs", "--points", str(points)]
    output = subprocess.run([*command, "--pairs", pairs], stdout=subprocess.PIPE, check=True).stdout
    run = json.loads(output)
    run["each"] = run["cpu"] / run["arcs"]  # which other jobs on the machine disturb less
    print(
        f"{pairs} pairs, {points:,} points, {run['arcs']:,} arcs: {run['seconds']:.1f} s, "
        f"{1e6 * run['each']:.0f} µs of CPU an arc; peak {run['megabytes']:.0f} MB"
    )
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, help="run one size in this process")
    parser.add_argument("--pairs", default="single", choices=["single", "short"])
    if (given := parser.parse_args()).points:
        print(json.dumps(whole_run(given.points, given.pairs)))
        return 0
    targets = {}
    # First, because a child process starts with the peak memory of its parent.
    for pairs in "single", "short":
        small, large = measure(32_000, pairs), measure(320_000, pairs)
        targets[f"memory, {pairs}"] = large["megabytes"] < MEGABYTES_AT_MOST
        targets[f"linear time, {pairs}"] = large["each"] < GROWTH_AT_MOST * small["each"]
    for images, noise in (40, 0.25), (40, 0.6), (100, 0.25):
        targets[f"periodogram, {images} dates, {noise} rad"] = side_by_side(images, noise)
    for name, met in targets.items():
        print(f"{name}: {'met' if met else 'MISSED'}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
