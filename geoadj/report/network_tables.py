"""The tables of a survey network's report."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.report.formats import MISSING, number
from geoadj.report.page import Cell, Table
from geoadj.survey import Congruence, SurveyAdjustment
from geoadj.survey.summary import statistic_name
from geoadj.survey.units import DEGREE, GON, small_text, value_text

# A browser handles this many with ease, and the JSON file has the rest.
MOST_ROWS = 5000


def _cell(text: str, key: float) -> Cell:
    return Cell(text.replace("-", "−"), float(key) if math.isfinite(key) else math.nan)


def _decimals(value: float, places: int, sign: str = "") -> Cell:
    return _cell(f"{value:{sign}z.{places}f}" if math.isfinite(value) else MISSING, value)


def _small(result: SurveyAdjustment, row: int, value: float, sign: str = "") -> Cell:
    return _cell(small_text(result.network, result.network.rows.angular[row], value, sign), value)


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    body = list(rows)
    numeric = [i for i, cell in enumerate(body[0] if body else ()) if isinstance(cell, Cell)]
    return Table(headings, body, numeric)


def point_table(result: SurveyAdjustment) -> Table:
    """In the order given; of too many, the least precise."""
    network, ellipses = result.network, result.ellipses
    spread = np.nansum(result.standard_deviations**2, axis=1)
    places = np.sort(np.argsort(-spread, kind="stable")[:MOST_ROWS])
    axes = np.flatnonzero(result._layout.observed.any(axis=0))
    std = np.where(result._layout.unknown, 1e3 * result.standard_deviations, np.nan)
    columns = {f"{'xyz'[axis]} (m)": (result.coordinates[:, axis], 4) for axis in axes}
    columns |= {f"Std {'xyz'[axis]} (mm)": (std[:, axis], 2) for axis in axes}
    if np.isfinite(ellipses.major).any():
        unit, name = (DEGREE, "°") if network.degrees else (GON, "gon")
        columns["Major (mm)"] = 1e3 * ellipses.major, 2
        columns["Minor (mm)"] = 1e3 * ellipses.minor, 2
        columns[f"Bearing ({name})"] = ellipses.bearing / unit, 1
    rows = (
        [
            network.ids[p],
            result.status[p],
            *(_decimals(v[p], n) for v, n in columns.values()),
        ]
        for p in places
    )
    return _table(["Point", "Status", *columns], rows)


def observation_table(result: SurveyAdjustment, rows: Iterable[int]) -> Table:
    network, table = result.network, result.network.rows
    std = table.std * np.sqrt(result._solution.factors)
    headings = ["Line" if table.lines.any() else "Row", "Type", "Points", "Observed", "Std"]
    headings += ["Residual", "Redundancy", statistic_name(result), "Error", "MDB", "Status"]
    return _table(
        headings,
        (
            [
                _decimals(table.lines[row] if table.lines.any() else row, 0),
                table.kinds[row],
                " – ".join(table.points[row]),
                _cell(
                    value_text(network, table.angular[row], table.values[row]), table.values[row]
                ),
                _small(result, row, std[row]),
                _small(result, row, result.residuals[row], "+"),
                _decimals(result.redundancy_numbers[row], 2),
                _decimals(result.tests.statistic[row], 2, "+"),
                _small(result, row, result.estimated_errors[row], "+"),
                _small(result, row, result.mdb[row]),
                result.observation_status[row],
            ]
            for row in rows
        ),
    )


def listed_observations(result: SurveyAdjustment) -> list[int]:
    """In the order given; of too many, those left out and the most suspect."""
    urgency = np.where(result._layout.active, np.nan_to_num(result.tests.ratio), np.inf)
    return np.sort(np.argsort(-urgency, kind="stable")[:MOST_ROWS]).tolist()


def blunder_table(result: SurveyAdjustment) -> Table:
    describe = result.network.rows.describe
    rows = (
        [
            describe(found.row),
            _decimals(found.statistic, 2, "+"),
            _small(result, found.row, found.size, "+"),
            listing(map(describe, found.indistinguishable), 3) or MISSING,
            "".join(f"{describe(r)}: {abs(w):.2f}" for r, w in found.runners_up[:1]) or MISSING,
        ]
        for found in result.blunders
    )
    return _table(["Removed", statistic_name(result), "Error", "Equally likely", "Runner-up"], rows)


def group_table(result: SurveyAdjustment) -> Table:
    table, rows = result.network.rows, []
    for group in result.groups[:MOST_ROWS]:
        members = np.flatnonzero((table.groups == group.name) & result._layout.active)
        checked = members[np.isfinite(result.mdb[members])]
        # In standard deviations, since a group may mix lengths and angles.
        checked = checked[np.argsort(result.mdb[checked] / table.std[checked])]
        if len({*table.angular[members]}) == 1:
            checked = checked[np.argsort(result.mdb[checked])]
        ends = checked[[len(checked) // 2, -1]] if len(checked) else members[[0, 0]]
        rows.append(
            [
                group.name,
                _cell(f"{group.observations:,}", group.observations),
                _decimals(group.redundancy, 1),
                _cell(number(group.variance_factor, 3), group.variance_factor),
                _cell(number(group.variance_factor_std), group.variance_factor_std),
                *(_small(result, row, result.mdb[row]) for row in ends),
                _decimals(len(members) - len(checked), 0),
            ]
        )
    headings = ["Group", "Observations", "Redundancy", "Variance factor", "Its std"]
    return _table([*headings, "Median MDB", "Largest MDB", "Not checked"], rows)


def displacement_table(congruence: Congruence) -> Table:
    """The points that moved come first."""
    axes = np.flatnonzero(~np.isnan(congruence.displacements).all(axis=0))
    moved = np.isin(congruence.ids, congruence.moved)
    stable = "no motion found" if congruence.stable_test.accepted else "undecided"
    rows = (
        [
            congruence.ids[point],
            "moved" if moved[point] else stable,
            *(_decimals(1e3 * shift, 2, "+") for shift in congruence.displacements[point, axes]),
            *(_decimals(1e3 * std, 2) for std in congruence.standard_deviations[point, axes]),
        ]
        for point in np.argsort(~moved, kind="stable")
    )
    names = [f"{what}d{'xyz'[axis]} (mm)" for what in ("", "Std ") for axis in axes]
    return _table(["Point", "Verdict", *names], rows)
