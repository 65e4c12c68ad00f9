"""One point's curves and facts, for the page's chart and for the matplotlib one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError, RankDefectError
from geoadj.insar import Selection
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.criterion import Comparison
from geoadj.insar.kinematics.engine.records import OUTLIER, RELAXATION, STEP, Records
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.meanings import Meaning, column_meanings
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.scene import without_shared_noise
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report import signs
from geoadj.report.formats import counted, measured, model_words, number
from geoadj.report.ranking import clarity, has_result, observed_epochs

_NAMES = {"breakpoint": "change of rate", "temperature": "thermal", "quadratic": "acceleration"}
_NAMES["exponential_beta"] = "time constant"
_CLOSE_MARGIN = 5.0
_EVENTS_TOLD, _OUTLIERS_TOLD = 6, 2
_MOST_EVENTS_REFITTED = 8
"""A fit goes through every subset of its events."""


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


def term_words(name: str) -> str:
    """
    >>> term_words("breakpoint"), term_words("creep")
    ('change of rate', 'creep')
    """
    return _NAMES.get(name, name)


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
            model_words(str(models[row])) if solved[row] else f"no result: {statuses[row]}",
            selection.series.dates,
            selection.series.displacement[row].astype(np.float64),
            fitted[row],
            bands[row],
            model_words(str(runners_up[row])),
            others[row],
            list(_facts(selection.take([row]), meanings)) if solved[row] else [],
            list(_cautions(selection.take([row]))) if solved[row] else [],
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
    settings, library = selection.settings, selection.settings.layout.library
    values, _ = without_shared_noise(selection.series.displacement, settings.shared)
    curves = np.full(values.shape, np.nan)
    names = np.where(has_result(selection), selection["runner_up"], "")
    for name in np.unique(names[names != ""]).tolist():
        rows, model = np.flatnonzero(names == name), library.with_models([name]).models[-1]
        if len(model.events) > _MOST_EVENTS_REFITTED:
            continue
        try:
            stages = Library.leading_to(model, **library.settings)
        except InputError:  # a relaxation by itself has no date to start from
            continue
        layout = Candidates.of(stages, selection.timeline, settings.layout.drops_origin)
        forced = roughly(settings.replace(layout=layout, forced=True))
        known = selection["sigma"][rows], selection.mixes[rows]
        outcome = analyse(forced, values[rows], known if settings.knows_sigma else (np.nan, None))
        curves[rows] = outcome.estimates(forced).predict(layout)
    return curves


def _facts(point: Selection, meanings: dict[str, Meaning]) -> Iterator[tuple[str, str]]:
    def value(name: str) -> str:
        std = point[f"{name}_std"][0] if f"{name}_std" in point else np.nan
        return f"{measured(point[name][0], std)} {meanings[name].unit}".strip()

    yield "velocity", value("velocity")
    if abs(point["velocity_last"][0] - point["velocity"][0]) > point["velocity_std"][0] / 10:
        yield "on the last date", value("velocity_last")
    if point.coded("model").codes[0] > 0:
        yield "as a straight line", value("velocity_h0")
    yield from _signs(point)
    of_events = {label + end for label in point.estimates.labels for end in ("", "_beta")}
    for name in point.columns[point.columns.index("velocity") :]:
        is_estimate = f"{name}_std" in point and not name.startswith(("velocity", "input_"))
        carried = name in point.series.attributes and meanings[name].unit == ""
        if not is_estimate or carried or name in ("offset", "linear", *of_events):
            continue
        if name == "exponential" and _time_constant(point) < 0:
            continue  # κ of an accelerating curve is no displacement that anyone could see
        if np.isfinite(point[name][0]):
            yield term_words(name).replace("_", " "), value(name)
    yield from _events(point, meanings)
    yield "noise σ", f"{number(point['sigma'][0])} mm, {point['epochs'][0]} dates"
    if (outliers := signs.sign_column(point, "outliers")) and point[outliers][0]:
        yield "outliers", f"{counted(int(point[outliers][0]), 'date')} of no weight"
    for name in ("step", "breakpoint"):
        if f"mdv_{name}" in point:
            size = number(point[f"mdv_{name}"][0])
            yield f"detectable {term_words(name)}", f"{size} {meanings[name].unit}"
    if runner_up := point["runner_up"][0]:
        margin = number(point["runner_up_margin"][0])
        yield "runner-up", f"{model_words(runner_up)}, margin {margin}"
    for name, column in point.series.coordinates.items():
        yield name, f"{column[0]:.9g}" if column.dtype.kind == "f" else str(column[0])


def _signs(point: Selection) -> Iterator[tuple[str, str]]:
    shared = point.settings.shared
    if shared and shared.change.any() and point.lasting_change()[0]:
        yield "lasting change", "its own" if signs.own_changes(point)[0] else "that of the scene"
    elif signs.own_changes(point)[0]:
        yield "lasting change", "none, although the scene has one"
    if np.isfinite(departure := signs.recent_departures(point)[0]):
        yield "recent departure", f"{number(departure)} mm"
    if signs.misfits(point)[0]:
        yield "misfit", "yes"


def _events(point: Selection, meanings: dict[str, Meaning]) -> Iterator[tuple[str, str]]:
    """The clearest ones, by date."""
    events, dates = point.estimates.events, point.series.dates
    order = np.argsort(-clarity(events), kind="stable")
    is_outlier = events["kind"][order] == OUTLIER
    told = np.r_[order[~is_outlier][:_EVENTS_TOLD], order[is_outlier][:_OUTLIERS_TOLD]]
    for event in events[np.sort(told)]:
        name = EVENTS[event["kind"]].name
        size = f"{measured(event['size'], event['size_std'])} {meanings[name].unit}"
        text = f"{size} on {dates[event['epoch']]}"
        if event["kind"] == RELAXATION:
            text += f", time constant {number(event['beta'])} yr"
        elif event["earliest"] < event["latest"]:
            text += f" (95%: {dates[event['earliest']]} to {dates[event['latest']]})"
        passes = not (event["lasts"] or event["kind"] == OUTLIER)
        yield term_words(name) + ", not lasting" * passes, text
    if (untold := int((~is_outlier).sum()) - _EVENTS_TOLD) > 0:
        yield "not listed", counted(untold, "less clear event")


def _time_constant(point: Selection) -> float:
    return point["exponential_beta"][0] if "exponential_beta" in point else np.nan


def _are_whole_cycles(events: Records, wavelength: float) -> NDArray[np.bool_]:
    cycle, sizes = 500 * wavelength, np.abs(events["size"])
    off = np.abs(sizes - cycle * np.maximum(np.round(sizes / cycle), 1))
    return off < np.minimum(2 * events["size_std"], cycle / 4)


def _cautions(point: Selection) -> Iterator[str]:
    settings, events = point.settings, point.estimates.events
    if signs.misfits(point)[0]:
        yield "The series does more than this model describes, so go by the observations."
    if np.isfinite(signs.recent_departures(point)[0]):
        yield "The last dates depart from the rest. Later ones must tell whether that lasts."
    if (events["lasts"] & (events["epoch"] < min(settings.recent, point["epochs"][0] // 5))).any():
        # Other rules than the calibrated one, and format version 1, count these as lasting.
        yield "An event is near the start of the series, and may be an excursion."
    in_statistic = point.criterion.comparison != Comparison.RATIO
    if not settings.forced and in_statistic and point["runner_up_margin"][0] < _CLOSE_MARGIN:
        yield "The data hardly prefer this model to the runner-up."
    if wavelength := point.series.wavelength:
        kinds = events["kind"][_are_whole_cycles(events, wavelength)]
        for kind, words in (STEP, "A step"), (OUTLIER, "An outlier"):
            if kind in kinds:
                yield (
                    f"{words} is close to a whole number of half wavelengths, so it may be an "
                    "unwrapping error."
                )
    if not settings.heavy and abs(_time_constant(point)) < point.timeline.span / 20:
        yield "The curve bends only at an end of the series, which may be an excursion."
    if point.unwrapping is not None and len(point.unwrapping):
        yield "Jumps of whole half wavelengths were removed from this series as unwrapping errors."
