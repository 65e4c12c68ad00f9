import json
import subprocess
import sys

import pytest

import geoadj
import geoadj.adjustment
import geoadj.quality

# What the three dependencies load of their own accord is not geoadj's doing.
PROBE = """
import json, sys
import attrs, numpy, scipy.special
before = set(sys.modules)
from geoadj import *
print(json.dumps(sorted(set(sys.modules) - before)))
"""


def test_import_loads_only_the_core_and_its_three_dependencies():
    output = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, check=True)
    loaded = json.loads(output.stdout)
    packages = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    assert "geoadj" in packages
    assert packages <= {"geoadj", "numpy", "scipy", "attr", "attrs"}
    assert not {"scipy.stats", "geoadj.insar", "geoadj.io", "geoadj.cli"} & set(loaded)


@pytest.mark.parametrize("package", [geoadj, geoadj.adjustment, geoadj.quality])
def test_public_names_exist_and_are_safe_to_import_into_a_test_module(package):
    assert all(hasattr(package, name) for name in package.__all__)
    assert not [name for name in package.__all__ if name.lower().startswith("test")]


HELP = """
import contextlib, sys, typer
from geoadj.cli import app, main
for name in ["", *typer.main.get_command(app).commands]:
    with contextlib.suppress(SystemExit):
        main(f"{name} --help".split())
sys.exit(" ".join({"numpy", "scipy", "numba", "polars", "matplotlib"} & set(sys.modules)) or 0)
"""


def test_help_loads_no_numerical_library():
    run = subprocess.run([sys.executable, "-c", HELP], capture_output=True, check=False)
    assert (run.returncode, run.stderr) == (0, b"")
