"""Prints each declared dependency pinned to its lowest version, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["gis"], *extras["dask"]):
    name, version = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={version}")
# Later ones warn about how the oldest matplotlib, xarray and typer call them.
print("pyparsing<3.3", "pandas<3", "click<8.3", sep="\n")
