"""Fills numba's cache from another process, so that a first run equals all later ones.

A process that compiles goes on calling each inner kernel as it was optimised by itself. The cache
holds them as they were optimised together, which rounds differently in the last digit.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numba

from geoadj.insar.kinematics.kernels import points

_IS_CHILD = "GEOADJ_COMPILING"
_SMALLEST_JOB = """
from geoadj.insar import Simulator, fit_model
fit_model(Simulator().scene(["linear"], 1).series, "linear", sigma=1.0)
"""
_lock = threading.Lock()


def fill_cache() -> None:
    """If this cannot be done, the kernels compile in this process on their first call."""
    kernel = points.select_block
    with _lock, suppress(OSError, subprocess.CalledProcessError):
        # A program that embeds Python may name itself as the executable.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if getattr(kernel, "signatures", True) or _IS_CHILD in os.environ or not is_python:
            return
        folder = kernel.stats.cache_path  # type: ignore[attr-defined]
        if folder is None:
            return
        versions = f"{sys.implementation.cache_tag}-numba-{numba.__version__}"
        stamp = Path(folder, f"compiled-{points.SOURCE_DIGEST[:16]}-{versions}")
        if not stamp.exists() or stamp.stat().st_mtime < Path(points.__file__).stat().st_mtime:
            environment = os.environ | {_IS_CHILD: "1", "PYTHONPATH": os.pathsep.join(sys.path)}
            command = [sys.executable, "-P", "-c", _SMALLEST_JOB]
            subprocess.run(command, env=environment, check=True, capture_output=True)
            stamp.touch()
