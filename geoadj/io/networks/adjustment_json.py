"""The adjustment of a survey network as JSON, in metres and radians."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geoadj._version import __version__
from geoadj.errors import FileError
from geoadj.io.destination import Inputs, check_destination
from geoadj.io.source import FilePath
from geoadj.quality import Decision
from geoadj.survey import Congruence, SurveyAdjustment

_encode = json.JSONEncoder(allow_nan=False).encode


def check_json_path(path: FilePath, inputs: Inputs = ()) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() != ".json":
        raise FileError(f"{path}: an adjustment is written as JSON, so its name must end in .json")


def fill_json(path: Path, result: SurveyAdjustment, congruence: Congruence | None) -> None:
    """With a line for each point and observation. What is undefined or infinite is null."""
    head = _overview(result) | ({"congruence": _congruence(congruence)} if congruence else {})
    with path.open("w", encoding="ascii") as file:
        file.write(json.dumps(_plain(head), indent=1, allow_nan=False).removesuffix("\n}"))
        points = (f"{_encode(name)}: {_encode(point)}" for name, point in _points(result))
        for opening, lines, closing in [
            ('"points": {', points, "}"),
            ('"observations": [', map(_encode, _observations(result)), "]"),
        ]:
            file.write(f",\n {opening}")
            file.writelines(f"{',' * (row > 0)}\n  {line}" for row, line in enumerate(lines))
            file.write(f"\n {closing}")
        file.write("\n}\n")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _numbers(values: Any) -> list[float | None]:
    numbers = values.astype(object)
    numbers[~np.isfinite(values)] = None
    return numbers.tolist()


def _decision(test: Decision) -> dict[str, Any]:
    fields = ("statistic", "critical_value", "alpha", "distribution", "degrees_of_freedom")
    verdict = {"rejected": bool(test.rejected) if test.testable else None}
    return {name: getattr(test, name) for name in fields} | verdict


def _overview(result: SurveyAdjustment) -> dict[str, Any]:
    network, options, tests = result.network, result.options, result.tests
    group_fields = ("observations", "redundancy", "variance_factor", "variance_factor_std")
    return {
        "geoadj": __version__,
        "description": network.description,
        "notes": result.notes,
        "axes": network.frame.axes,
        "clockwise": network.frame.clockwise,
        "estimator": options.robust or "least squares",
        "iterations": result._solution.iterations,
        "unknowns": len(result.fit.names),
        "defect": result.defect,
        "redundancy": result.redundancy,
        "weighted_square_sum": result.fit.weighted_square_sum,
        "variance_factor": result.variance_factor,
        "sigma_apriori": network.unit_std,
        "sigma_aposteriori": network.unit_std * result.variance_factor**0.5,
        "sigma_used": "aposteriori" if result.aposteriori else "apriori",
        "confidence": network.confidence,
        "confidence_factor": result.confidence_factor,
        "overall_test": _decision(result.overall_test),
        "observation_test": {
            "distribution": tests.distribution,
            "critical_value": tests.critical_value,
            "alpha": options.alpha,
            "power": options.power,
        },
        "suspects": list(result.ranking[: tests.rejected.sum()]),
        "blunders": [
            {
                "observation": found.row,
                "statistic": found.statistic,
                "estimated_error": found.size,
                "indistinguishable": found.indistinguishable,
                "runners_up": [{"observation": r, "statistic": s} for r, s in found.runners_up],
            }
            for found in result.blunders
        ],
        "groups": {
            group.name: {name: getattr(group, name) for name in (*group_fields, "applied")}
            for group in result.groups
        },
        "offsets": {name: {"value": v, "std": std} for name, (v, std) in result.offsets.items()},
    }


def _congruence(comparison: Congruence) -> dict[str, Any]:
    names = ("dx", "dy", "dz", "dx_std", "dy_std", "dz_std")
    table = _numbers(np.hstack([comparison.displacements, comparison.standard_deviations]))
    return {
        "global_test": _decision(comparison.global_test),
        "stable_test": _decision(comparison.stable_test),
        "moved": comparison.moved,
        "notes": comparison.notes,
        "points": {i: _known(names, row) for i, row in zip(comparison.ids, table, strict=True)},
    }


def _known(names: tuple[str, ...], values: Any) -> dict[str, Any]:
    return {name: value for name, value in zip(names, values, strict=True) if value is not None}


def _points(result: SurveyAdjustment) -> Iterator[tuple[str, dict[str, Any]]]:
    names: tuple[str, ...] = (
        "x",
        "y",
        "z",
        "x_std",
        "y_std",
        "z_std",
        "xy_cov",
        "xz_cov",
        "yz_cov",
    )
    names += ("ellipse_major", "ellipse_minor", "ellipse_bearing")
    ellipses = result.ellipses
    columns = [result.coordinates, result.standard_deviations]
    columns += [result.covariances[:, [0, 0, 1], [1, 2, 2]]]
    table = _numbers(np.column_stack([*columns, ellipses.major, ellipses.minor, ellipses.bearing]))
    for name, status, row in zip(result.network.ids, result.status, table, strict=True):
        yield name, _known(names, row) | {"status": status}


def _observations(result: SurveyAdjustment) -> Iterator[dict[str, Any]]:
    table = result.network.rows
    numbers = {
        "value": table.values,
        "std": table.std * np.sqrt(result._solution.factors),
        "adjusted": table.values - result.residuals,
        "adjusted_std": result.adjusted_standard_deviations,
        "residual": result.residuals,
        "redundancy": result.redundancy_numbers,
        "statistic": result.tests.statistic,
        "estimated_error": result.estimated_errors,
        "mdb": result.mdb,
    }
    columns = {
        "unit": np.where(table.angular, "rad", "m").tolist(),
        **{name: _numbers(values) for name, values in numbers.items()},
        "status": result.observation_status,
        "group": table.groups.tolist(),
        "line": [line or None for line in table.lines.tolist()],
    }
    roles = {row: batch.roles for batch, rows in table.batches for row in rows.tolist()}
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        record = {"type": table.kinds[row]}
        record.update(zip(roles[row], table.points[row], strict=True))
        record.update(zip(columns, values, strict=True))
        extras = table.labels[row] or None, result._layout.unusable.get(row)
        yield record | _known(("label", "reason"), extras)
