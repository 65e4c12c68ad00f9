"""Prints each declared dependency pinned to its lowest version, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["gis"], *extras["dask"]):
    name, version = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={version}")
# Later ones warn about how the oldest matplotlib and xarray call them, and warnings fail a test.
print("pyparsing<3.3", "pandas<3", sep="\n")
