"""Time the default call beside an earlier commit of geoadj. Exits 1 if the target is missed."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from validation.datasets import BURSTS, DATA_OPTION
from validation.tables import print_table

ROOT, LIMIT = Path(__file__).resolve().parents[1], 2.0

# It runs under either commit, so it uses nothing but their common interface.
CASES = """
import json, sys, time
import numpy as np
from geoadj.insar import Simulator, TimeSeries, select_models
from geoadj.io import read_series

points, burst = int(sys.argv[1]), read_series(sys.argv[2])
noise = Simulator(sigma=(1.0, 5.0), correlated_share=(0.1, 0.8))
moving = "linear seasonal exponential breakpoint step outlier seasonal+step step+step".split()
repeated = np.resize(burst.displacement, (points, burst.epochs))
cases = {
    "steady points": noise.scene(["linear"], points).series,
    "7 of 8 points with signal": noise.scene(moving, points).series,
    "an EGMS burst": burst,
    "its series repeated": TimeSeries(repeated, burst.dates),
}
select_models(noise.scene(moving, 100).series)
seconds = {}
for name, series in cases.items():
    start = time.perf_counter()
    select_models(series)
    seconds[name] = time.perf_counter() - start
print(json.dumps(seconds))
"""


def seconds_in(folder, *arguments):
    command = [sys.executable, "-c", CASES, *map(str, arguments)]
    settings = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=settings, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="51bdbae")
    parser.add_argument("--points", type=int, default=300_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--data", **DATA_OPTION)
    arguments = parser.parse_args()
    given = arguments.points, arguments.data.resolve() / BURSTS["descending"]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", arguments.commit, "geoadj"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # They take turns, so that a slow spell of the machine does not hit one alone.
        rounds = [
            [seconds_in(at, *given) for at in (folder, ROOT)] for _ in range(arguments.rounds)
        ]
    earlier, now = (
        {n: min(s[n] for s in own) for n in own[0]} for own in zip(*rounds, strict=True)
    )
    ratios = {name: now[name] / earlier[name] for name in now}
    print_table(
        f"The default call on {arguments.points:,} points; the target is {LIMIT:g}",
        ["Case", f"Seconds at {arguments.commit}", "Now", "Ratio"],
        [[name, *(f"{s[name]:.2f}" for s in (earlier, now, ratios))] for name in now],
    )
    return max(ratios.values()) <= LIMIT


if __name__ == "__main__":
    sys.exit(not main())
