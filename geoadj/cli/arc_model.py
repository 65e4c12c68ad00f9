"""The flags that set an arc's model, for ``geoadj arcs`` and the dike method alike."""

from collections.abc import Mapping
from typing import Any

from geoadj.cli.flags import assignments
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics import KinematicModel
from geoadj.io import read_temperature


def model_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """``terms``, ``height`` and ``ranges``, which need no data to be checked."""
    terms = given["terms"] or ("temperature" if given["temperature"] else ())
    KinematicModel(terms or "linear")  # catches a mistyped name
    ranges = assignments(given["range"], "--range", "a parameter and a size, as in height=40")
    return {"terms": terms, "height": not given["no_height"], "ranges": ranges or None}


def given_celsius(given: Mapping[str, Any], dates: Dates) -> Any:
    if not given["temperature"]:
        return None
    reading = {name: given[name] for name in ("date_order", "encoding")}
    return read_temperature(given["temperature"], dates, **reading)
