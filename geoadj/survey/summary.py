"""An adjustment, or a comparison of two, as text for a terminal."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.adjustment.display import Display
from geoadj.survey.frame import AXES
from geoadj.survey.units import small_text

if TYPE_CHECKING:
    from geoadj.survey.congruence import Congruence
    from geoadj.survey.result import SurveyAdjustment

_POINTS_SHOWN, _ROWS_SHOWN = 20, 5


def summary(result: "SurveyAdjustment") -> str:
    parts = ["\n".join(headlines(result)), _points(result), _groups(result)]
    parts += [_removed(result), _largest_statistics(result)]
    parts.append("\n".join(f"Note: {note}" for note in result.notes))
    return printable("\n\n".join(part for part in parts if part))


def printable(text: str) -> str:
    """A point's name must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def headlines(result: "SurveyAdjustment") -> list[str]:
    counts = ", ".join(f"{n:,} {status}" for status, n in Counter(result.status).items())
    used, total, test = result.fit.model.size, len(result.network.rows), result.overall_test
    lines = [
        f"Points: {counts}",
        f"Observations: {used:,}{f' of {total:,}' * (used < total)}; unknowns "
        f"{len(result.fit.names):,}, defect {result.defect}, redundancy {result.redundancy:,}",
    ]
    if result.redundancy:
        lines.append(
            f"Variance factor {result.variance_factor:.4g}; the overall model test "
            f"{'fails' if test.rejected else 'passes'} (limit "
            f"{test.critical_value / result.redundancy:.4g} at {100 * (1 - test.alpha):g}%)"
        )
    return lines


def _points(result: "SurveyAdjustment") -> str:
    places = np.flatnonzero(result._layout.unknown.any(axis=1))
    axes = np.flatnonzero(result._layout.unknown.any(axis=0))
    title = f"Adjusted points, with {'a posteriori' if result.aposteriori else 'a priori'} std"
    if len(places) > _POINTS_SHOWN:
        title += f": the {_POINTS_SHOWN} least precise of {len(places):,}"
        spread = np.nansum(result.standard_deviations[places] ** 2, axis=1)
        places = places[np.argsort(-spread, kind="stable")[:_POINTS_SHOWN]]
    rows = [
        [
            result.network.ids[place],
            *(f"{value:z.4f}".replace("nan", "–") for value in result.coordinates[place, axes]),
            *(
                small_text(result.network, False, s)
                for s in result.standard_deviations[place, axes]
            ),
        ]
        for place in places
    ]
    headings = ["point", *(f"{AXES[a]} (m)" for a in axes), *(f"std {AXES[a]}" for a in axes)]
    return Display(title, headings, rows).text()


def _groups(result: "SurveyAdjustment") -> str:
    if len(result.groups) < 2 and not result.options.variance_components:
        return ""
    rows = [
        [
            g.name,
            f"{g.observations:,}",
            f"{g.redundancy:z.1f}",
            f"{g.variance_factor:.3g}".replace("nan", "–"),
        ]
        for g in result.groups[:_POINTS_SHOWN]
    ]
    title = "Groups" + ", weighted by their estimated factors" * result.options.variance_components
    return Display(title, ["group", "observations", "redundancy", "variance factor"], rows).text()


def _removed(result: "SurveyAdjustment") -> str:
    network, table = result.network, result.network.rows
    rows = [
        [
            table.describe(found.row),
            f"{found.statistic:+.2f}",
            small_text(network, table.angular[found.row], found.size, "+"),
        ]
        for found in result.blunders
    ]
    headings = ["observation", statistic_name(result), "error"]
    return Display("Removed as blunders, in turn", headings, rows).text() if rows else ""


def _largest_statistics(result: "SurveyAdjustment") -> str:
    network, table, tests = result.network, result.network.rows, result.tests
    rows = [
        [
            table.describe(row),
            f"{tests.statistic[row]:+z.2f}",
            small_text(network, table.angular[row], result.estimated_errors[row], "+"),
            small_text(network, table.angular[row], result.mdb[row]),
            result.observation_status[row],
        ]
        for row in result.ranking[:_ROWS_SHOWN]
    ]
    title = f"Largest test statistics (critical value {tests.critical_value:.2f})"
    headings = ["observation", statistic_name(result), "error", "MDB", "status"]
    return Display(title, headings, rows).text() if rows else ""


def statistic_name(result: "SurveyAdjustment") -> str:
    if result.options.robust:
        return "e/σ"
    return "w" if result.options.known_variance else "t"


def congruence_verdict(comparison: "Congruence") -> str:
    test, moved = comparison.global_test, listing(comparison.moved) or "none identified"
    if not test.testable:
        return f"There are too few reference points for a congruence test. Moved: {moved}."
    return (
        f"The congruence test {'fails' if test.rejected else 'passes'} ({test.statistic:.4g} "
        f"against {test.critical_value:.4g}), with {len(comparison.ids):,} common points. "
        f"Moved: {moved}."
    )


def congruence_summary(comparison: "Congruence") -> str:
    axes = np.flatnonzero(~np.isnan(comparison.displacements).all(axis=0))
    shifts, deviations = comparison.displacements * 1e3, comparison.standard_deviations * 1e3
    rows = [
        [
            name,
            *(
                f"{shifts[i, a]:+z.2f} ± {deviations[i, a]:.2f}".replace("+nan ± nan", "–")
                for a in axes
            ),
        ]
        for name in comparison.moved[:_POINTS_SHOWN]
        for i in [comparison.ids.index(name)]
    ]
    verdict, notes = congruence_verdict(comparison), [f"Note: {n}" for n in comparison.notes]
    headings = ["point", *(f"d{AXES[axis]} (mm)" for axis in axes)]
    text = Display(verdict, headings, rows, notes).text() if rows else "\n".join([verdict, *notes])
    return printable(text)
