"""The tables and the warnings of a report on arcs."""

import re
from collections.abc import Iterator

import numpy as np

from geoadj.insar import PointEstimates
from geoadj.insar.arcs.moving_reference import moving_reference_notes
from geoadj.insar.arcs.result import MEANING_OF_STATUS
from geoadj.report.formats import counted, number, percent
from geoadj.report.page import Table

_LISTED_IDS, _LONGEST_ID = 8, 40
_ARC_CAUSES = {
    "used": "passed every test, and carries the result",
    "unused": "passed, but one of its points has no result",
    "network": "disagrees with the arcs around it",
    "too_few_pairs": "its two points share too few pairs",
    "unresolved": "its whole cycles could not be found",
    "threshold": "a residual is too large",
    "closure": "a loop of pairs does not close",
    "b-method": "the overall test fails, and an error was identified",
    "coherence": "its phases follow the model too poorly to be told from noise",
}
_SETTING = re.compile(r"(?!The )([A-Z][a-z ]{2,24}): (.*)", re.DOTALL)
# Any other note is shown on the first screen, so that a new caution cannot be missed.
_ROUTINE = ("Phases were", "Each image was", "Heights are from", "Of a cycle")


def omissions(estimates: PointEstimates) -> Table:
    status, rows = estimates.coded("status"), []
    for name, count in status.counts().items():
        if name not in ("ok", "reference"):
            own = np.flatnonzero(status.codes == status.labels.tolist().index(name))[:_LISTED_IDS]
            ids = ", ".join(str(label)[:_LONGEST_ID] for label in estimates["id"][own])
            more = ", …" * (count > _LISTED_IDS)
            rows.append([name, MEANING_OF_STATUS[name], f"{count:,}", ids + more])
    return Table(["Status", "The point", "Points", "First ids"], rows, numeric=(2,))


def arc_statuses(estimates: PointEstimates) -> Table:
    arcs = estimates.arcs
    rows = [
        [name, _ARC_CAUSES.get(name, "a detector rejected it"), f"{n:,}", percent(n, len(arcs))]
        for name, n in arcs.coded_status.counts().items()
    ]
    return Table(["Status", "Why", "Arcs", "Share"], rows, numeric=(2, 3))


def detector_rates(estimates: PointEstimates) -> Table:
    rows = [[name, *map(percent, rates)] for name, rates in estimates.detectability.rates.items()]
    headings = ["Detector", "No error", "A cycle in one pair", "A cycle in one image"]
    return Table(headings, rows, numeric=(1, 2, 3))


def cautions(estimates: PointEstimates) -> Iterator[str]:
    for note in (*moving_reference_notes(estimates), *estimates.notes):
        if not (_SETTING.match(note) or note.startswith(_ROUTINE)):
            yield note.removesuffix(".") + "."
    counts, dates = estimates.coded("status").counts(), estimates.stack.dates
    if (lost := int(np.isnan(estimates["velocity"]).sum())) > 0.2 * len(estimates):
        yield (
            f"{percent(lost, len(estimates))} of the points have no result. Fast or irregular "
            "motion looks like noise, so a gap in the map does not mean that the ground is stable."
        )
    if unchecked := counts.get("unchecked"):
        yield (
            f"The result of {counted(unchecked)} rests on an arc that no loop checks, so an error "
            "of whole cycles there would go unnoticed."
        )
    variances = estimates.model.noise.image_variances
    if len(noisy := dates[variances > 4 * np.median(variances)]):
        yield (
            f"The noise is over twice the usual size in {counted(len(noisy), 'image')}: "
            f"{', '.join(map(str, noisy[:5]))}{', …' * (len(noisy) > 5)}."
        )
    if blind := int((~(estimates.detectability.image_mdv <= 2 * np.pi)).sum()):
        yield f"In {counted(blind, 'image')}, an error of one cycle is too small for a test to see."
    if estimates.model.design.timeline.span < 1:
        yield "The images span less than a year, so seasonal motion can pass for a velocity."


def settings(estimates: PointEstimates) -> Table:
    stack, noise = estimates.stack, estimates.model.noise
    rows = [
        ("Wavelength", f"{stack.wavelength:g} m"),
        ("Slant range", f"{_span(stack.slant_range / 1000)} km"),
        ("Incidence angle", f"{_span(stack.incidence)}°"),
        ("Baselines of the pairs", f"{_span(stack.baselines)} m"),
        ("Coordinate system", (stack.georeference.crs or "not known")[:80]),
    ]
    options = estimates.options
    kind = options.network if isinstance(options.network, str) else "given"
    limit = "none" if options.max_length is None else f"{options.max_length:g} m"
    rows += [
        ("Network", kind + f", {options.neighbours} neighbours" * (kind == "nearest")),
        ("Limit on an arc's length", limit),
        ("Arcs across noisy points", "yes" if options.reconnect and kind != "given" else "no"),
        ("Pairs that a point needs", f"{options.min_share:.0%}"),
    ]
    if air := noise.atmosphere:
        rows.append(("Atmospheric noise", f"{air.sigma:g} rad, correlated over {air.length:g} m"))
    if (celsius := estimates.model.design.timeline.celsius) is not None:
        rows.append(("Temperature", f"{_span(celsius)} °C"))
    for note in estimates.notes:
        rows.append((found[1], found[2]) if (found := _SETTING.match(note)) else ("Note", note))
    return Table(["Setting", "Value"], rows)


def _span(values: object) -> str:
    ends = (number(float(end), 3) for end in np.quantile(np.asarray(values), [0, 1]))
    return " to ".join(dict.fromkeys(ends))
