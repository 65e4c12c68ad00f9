"""The part of a report that lets someone else check it: omissions, corrections and settings."""

from collections.abc import Iterator

import numpy as np

from geoadj.insar.kinematics.engine.records import STATUSES
from geoadj.report.digest import Digest
from geoadj.report.formats import counted, model_words, number, percent
from geoadj.report.page import Section, Table

_MODELS_LISTED = 39

_CAUSES = {
    "empty": "the series has no value",
    "too_short": "the series has too few values",
    "reference": "the series is zero throughout, as that of the reference point is",
    "constant": "the series has one value throughout",
    "not_finite": "the series has an infinite or absurdly large value",
    "undetermined": "the dates do not tell the model's parameters apart",
}


def record_section(digest: Digest) -> Section:
    counts, points = digest.summary.counts, digest.summary.points
    first = list(zip(digest.unresolved.series.ids, digest.unresolved["status"], strict=True))
    statuses = [
        [name, _CAUSES[name], f"{counts[name]:,}", ", ".join(str(i) for i, s in first if s == name)]
        for name in STATUSES
        if name in counts
    ]
    models = sorted((-count, name) for name, count in counts.items() if name not in STATUSES)
    if len(others := models[_MODELS_LISTED:]) > 1:
        models[_MODELS_LISTED:] = [(sum(n for n, _ in others), f"{len(others):,} other models")]
    rows = [[model_words(name), f"{-count:,}", percent(-count, points)] for count, name in models]
    return Section.of(
        "record",
        "Omissions, corrections and settings",
        "selection/record.html",
        statuses=Table(["Status", "Cause", "Points", "First ids"], statuses, numeric=(2,)),
        corrections=list(_corrections(digest)),
        settings=Table(["Setting", "Value"], list(_settings(digest))),
        models=Table(["Model", "Points", "Share"], rows, numeric=(1, 2)),
    )


def _corrections(digest: Digest) -> Iterator[str]:
    if (shared := digest.settings.reference_noise) is not None:
        epoch = np.abs(shared).argmax()
        yield (
            "Each date's mean residual was taken off every series as reference noise: "
            f"{number(np.sqrt(np.mean(shared**2)))} mm RMS, at most {number(shared[epoch])} mm "
            f"on {digest.timeline.dates[epoch]}. Real motion that all points share went with it."
        )
    if (scene := digest.settings.shared) and scene.noise.any():
        yield (
            f"The noise that all points share, {number(float(np.std(scene.noise)))} mm RMS, was "
            "left out while models were chosen and fitted."
        )
    if digest.summary.repairs:
        errors, points = digest.summary.repairs
        yield f"Unwrapping: {counted(errors, 'error')} repaired at {counted(points)}."


def _settings(digest: Digest) -> Iterator[tuple[str, str]]:
    batch, series, timeline = digest.settings, digest.listed.series, digest.timeline
    for note in (*series.notes, *digest.settings.notes):
        name, colon, text = note.partition(": ")
        if name != "Shared by the scene":  # the summary has that
            yield (name, text) if colon else ("Note", note)
    yield "Time series", f"{timeline.epochs} dates; t = 0 on {timeline.dates[timeline.origin]}"
    yield "Offset", "estimated" if batch.layout.library.offset else "none"
    if digest.events:
        yield "Search for events", "exhaustive" if batch.exhaustive else "conditional"
    if "breakpoint" in digest.events:
        support = counted(batch.layout.library.rate_support, "observation")
        yield "Change of rate", f"needs {support} on either side, or a fifth of a short series"
    if timeline.celsius is not None:
        low, high = timeline.celsius.min(), timeline.celsius.max()
        yield "Temperature", f"given, from {number(low)} to {number(high)} °C"
    yield "Radar wavelength", f"{series.wavelength:g} m" if series.wavelength else "not known"
