"""One point's curves and facts, for the page's chart and for the matplotlib one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from geoadj.blocks import one_blas_thread
from geoadj.errors import RankDefectError
from geoadj.insar import Selection
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.calibration import rough_criterion
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.criterion import Comparison
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.meanings import Meaning, column_meanings
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report.formats import measured, number
from geoadj.report.ranking import LAST_DATES, has_result, observed_epochs

_NAMES = {"breakpoint": "change of rate", "temperature": "thermal", "quadratic": "acceleration"}
_NAMES["exponential_beta"] = "time constant"
_CLOSE_MARGIN = 5.0


@attrs.frozen(eq=False)
class PointView:
    """Curves in mm on ``dates``, NaN where they have no value.

    ``band`` is the half width of the 95% confidence interval of ``fitted``. ``facts`` are pairs of
    a name and a value. ``divider`` is a date to mark, such as the end of the fitted period.
    """

    label: str
    model: str
    dates: Dates
    observed: Floats
    fitted: Floats
    band: Floats
    runner_up: str
    runner_up_fitted: Floats
    facts: Sequence[tuple[str, str]] = ()
    cautions: Sequence[str] = ()
    divider: np.datetime64 | None = None

    def for_script(self) -> dict[str, Any]:
        curves = ("observed", "fitted", "band", "runner_up_fitted")
        texts = ("label", "model", "runner_up", "facts", "cautions")
        spread = np.nanmax(self.observed) - np.nanmin(self.observed)
        decimals = max(2, 3 - int(np.log10(spread or 1.0)))
        rounded = {name: getattr(self, name).round(decimals).tolist() for name in curves}
        return {
            **{name: getattr(self, name) for name in texts},
            **{n: [v if np.isfinite(v) else None for v in rounded[n]] for n in curves},
            "divider": None if self.divider is None else str(self.divider),
        }


def term_words(label: str) -> str:
    """
    >>> term_words("breakpoint2"), term_words("creep")
    ('second change of rate', 'creep')
    """
    if label in ("breakpoint2", "step2", "outlier2"):
        return f"second {term_words(label[:-1])}"
    return _NAMES.get(label, label)


def point_views(selection: Selection) -> list[PointView]:
    """Of every point, so take the few that are wanted first."""
    fitted, others = selection.fitted(), _runner_up_curves(selection)
    meanings, solved = column_meanings(selection), has_result(selection)
    models, runners_up, statuses = (selection[name] for name in ("model", "runner_up", "status"))
    with one_blas_thread():
        bands = [_band(selection, row) if has else fitted[row] for row, has in enumerate(solved)]
    return [
        PointView(
            str(selection.series.ids[row]),
            str(models[row]) if solved[row] else f"no result: {statuses[row]}",
            selection.series.dates,
            selection.series.displacement[row].astype(np.float64),
            fitted[row],
            bands[row],
            str(runners_up[row]),
            others[row],
            list(_facts(selection, row, meanings)) if solved[row] else [],
            list(_cautions(selection, row)) if solved[row] else [],
        )
        for row in range(len(selection))
    ]


def _band(selection: Selection, row: int) -> Floats:
    band = np.full(selection.series.epochs, np.nan)
    with suppress(RankDefectError):  # a non-linear parameter that the data leave open
        variances = np.diag(selection.adjustment(row).adjusted_covariance)
        band[observed_epochs(selection, row)] = 1.96 * np.sqrt(variances)
    return band


def _runner_up_curves(selection: Selection) -> Floats:
    """A result keeps only the runner-up's name, so it is fitted again."""
    batch, library = selection.settings, selection.library
    curves = np.full(selection.series.displacement.shape, np.nan)
    models = np.where(has_result(selection), selection.coded("runner_up").codes, -1)
    for model in np.unique(models[models >= 0]):
        rows = np.flatnonzero(models == model)
        stages = Library.leading_to(library.models[model], **library.settings)
        layout = Candidates.of(stages, selection.timeline, batch.layout.drops_origin)
        forced = attrs.evolve(batch, layout=layout, forced=True)
        known = selection["sigma"][rows], selection.mixes[rows]
        output = forced.run(
            selection.series.displacement[rows],
            rough_criterion(forced, 0.01),
            known if batch.knows_sigma else (np.nan, -1),
        )
        curves[rows] = Estimates.of(layout, output).predict(layout)
    return curves


def _facts(
    selection: Selection, row: int, meanings: dict[str, Meaning]
) -> Iterator[tuple[str, str]]:
    def value(name: str) -> str:
        std = selection[f"{name}_std"][row] if f"{name}_std" in selection else np.nan
        return f"{measured(selection[name][row], std)} {meanings[name].unit}".strip()

    yield "velocity", value("velocity")
    if not np.isclose(selection["velocity_last"][row], selection["velocity"][row]):
        yield "on the last date", value("velocity_last")
    if selection.coded("model").codes[row] > 0:
        yield "as a straight line", value("velocity_h0")
    for name in selection.columns[selection.columns.index("velocity") :]:
        is_estimate = f"{name}_std" in selection and not name.startswith(("velocity", "input_"))
        carried = name in selection.series.attributes and meanings[name].unit == ""
        if not is_estimate or carried or name in ("offset", "linear"):
            continue
        if name == "exponential" and _time_constant(selection, row) < 0:
            continue  # κ of an accelerating curve is no displacement that anyone could see
        if np.isfinite(selection[name][row]):
            yield term_words(name).replace("_", " "), value(name) + _when(selection, name, row)
    yield "noise σ", f"{number(selection['sigma'][row])} mm, {selection['epochs'][row]} dates"
    for name in ("step", "breakpoint"):
        if f"mdv_{name}" in selection:
            size = number(selection[f"mdv_{name}"][row])
            yield f"detectable {term_words(name)}", f"{size} {meanings[name].unit}"
    if runner_up := selection["runner_up"][row]:
        yield "runner-up", f"{runner_up}, margin {number(selection['runner_up_margin'][row])}"
    for name, column in selection.series.coordinates.items():
        yield name, f"{column[row]:.9g}" if column.dtype.kind == "f" else str(column[row])


def _time_constant(selection: Selection, row: int) -> float:
    return selection["exponential_beta"][row] if "exponential_beta" in selection else np.nan


def _when(selection: Selection, label: str, row: int) -> str:
    if label not in selection.estimates.epochs:
        return ""
    date, first, last = (
        selection[f"{label}_date{end}"][row] for end in ("", "_earliest", "_latest")
    )
    return f" on {date}" + (f" (95%: {first} to {last})" if first < last else "")


def _is_whole_cycles(selection: Selection, label: str, row: int) -> bool:
    if not selection.series.wavelength:
        return False
    cycle, size = 500 * selection.series.wavelength, abs(selection[label][row])
    off = abs(size - cycle * max(round(size / cycle), 1))
    return off < min(2 * selection[f"{label}_std"][row], cycle / 4)


def _cautions(selection: Selection, row: int) -> Iterator[str]:
    in_statistic = selection.criterion.comparison != Comparison.RATIO
    chosen = not selection.settings.forced
    if chosen and in_statistic and selection["runner_up_margin"][row] < _CLOSE_MARGIN:
        yield "The data hardly prefer this model to the runner-up."
    seen = observed_epochs(selection, row)
    for label, epochs in selection.estimates.epochs.items():
        if epochs[row] < 0:
            continue
        if not label.startswith("breakpoint") and _is_whole_cycles(selection, label, row):
            yield (
                f"The {term_words(label)} is close to a whole number of half wavelengths, so it "
                "may be an unwrapping error."
            )
        if label.startswith("outlier"):
            if epochs[row] == seen[-1]:
                yield "The outlier on the last date may be the start of a step."
        elif min((seen < epochs[row]).sum(), (seen >= epochs[row]).sum()) <= LAST_DATES:
            yield f"The {term_words(label)} is near an end of the series, and may be an excursion."
    if abs(_time_constant(selection, row)) < selection.timeline.span / 20:
        yield "The curve bends only at an end of the series, which may be an excursion."
    if selection.settings.knows_sigma and selection["omt_ratio"][row] > 1.5:
        yield "The residuals are larger than the noise allows, so this model does not fit well."
    if selection.unwrapping is not None and (selection.unwrapping["row"] == row).any():
        yield "Jumps of whole half wavelengths were removed from this series as unwrapping errors."
