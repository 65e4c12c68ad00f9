"""Time and size of ``geoadj report`` for a large result. Exits with 1 on a miss.

Run as ``python -m validation.benchmark_report``. Two million points need 4 GB of scratch space.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from validation.benchmark_size import MEASURE, SIGMA, python, report, write_csv

MOST_SECONDS, MOST_MB = 60, 15
GEOADJ = sys.executable, "-m", "geoadj"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=2_000_000)
    parser.add_argument("--result", type=Path, help="report on this result, not a simulated one")
    parser.add_argument("--scratch", type=Path, help="a folder on disk, not in memory")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        scene, result, page = (Path(folder, name) for name in ("in.csv", "out.h5", "out.html"))
        if options.result is None:
            write_csv(scene, options.points)
            subprocess.run([*GEOADJ, "select", scene, "-o", result, *SIGMA], check=True)
        command = *GEOADJ, "report", options.result or result, "-o", page
        seconds, peak = python("-c", MEASURE, *command)
        passed = [
            report("geoadj report, s", seconds, MOST_SECONDS),
            report("page, MB", page.stat().st_size / 1e6, MOST_MB),
            report("peak GB", peak * (1 if sys.platform == "darwin" else 1024) / 1e9),
        ]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
