"""The numbers and the warnings of a report's first screen."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geoadj.io.products.egms import is_ortho
from geoadj.report.digest import Digest
from geoadj.report.false_alarms import false_alarms
from geoadj.report.formats import counted, number, percent
from geoadj.report.maps import BEHAVIOURS, behaviour_label
from geoadj.report.point_view import term_words
from geoadj.report.ranking import Behaviour, moves
from geoadj.report.residuals import ResidualCheck

_MEANINGS = {
    Behaviour.LASTING: "a step, change of rate, curved trend, irregular motion or custom term",
    Behaviour.SHARED: "a lasting change, but none beyond what the scene shares",
    Behaviour.CYCLIC: "follows the year or the temperature",
    Behaviour.PASSING: "stray values, steps that cancel, or an event too near an end to tell",
    Behaviour.MOVING: "constant velocity that differs from zero",
    Behaviour.STILL: "constant velocity that cannot be told from zero",
    Behaviour.NO_RESULT: "nothing is known of these",
}


def findings(digest: Digest, check: ResidualCheck | None) -> dict[str, Any]:
    """The values of the summary's template."""
    values, forced = digest.values, digest.settings.forced
    library, shared = digest.settings.layout.library, digest.settings.shared
    moving = moves(values["velocity"], values["velocity_std"])
    groups = [
        {
            "label": behaviour_label(digest, kind),
            "meaning": "" if forced else _MEANINGS[kind],
            "colour": colour,
            "count": digest.count(kind),
        }
        for kind, (_, colour) in BEHAVIOURS.items()
    ]
    doubts = list(_doubts_about_noise(digest, check))
    steady = digest.count(Behaviour.STILL, Behaviour.MOVING)
    detectable = {
        kind: [digest.quantile(f"mdv_{kind}", share) for share in (0.5, 0.95)]
        for kind in ("step", "breakpoint")
    }
    return {
        "points": digest.summary.points,
        "ortho": is_ortho(digest.listed.series.notes),
        "analysed": digest.analysed,
        "dates": digest.timeline.dates,
        "model": library.models[-1].name if forced else None,
        "groups": [group for group in groups if group["count"]],
        "steady": steady,
        "steady_moving": digest.count(Behaviour.MOVING),
        "flagged": digest.analysed - steady,
        "lasting": digest.summary.lasting,
        "own": digest.count(Behaviour.LASTING),
        "recent": int(np.isfinite(values["recent_departure"]).sum()),
        "misfits": int(values["is misfit"].sum()),
        "shared": shared and shared.description,
        "scene_changes": _scene_changes(digest),
        "heavy": digest.settings.heavy,
        "moving": int(moving.sum()),
        "velocity": [digest.quantile("velocity", share) for share in (0, 0.5, 1)],
        "velocity_std": digest.quantile("velocity_std"),
        "alarms": false_alarms(digest.sample),
        "detectable": {k: sizes for k, sizes in detectable.items() if np.isfinite(sizes[0])},
        "tested": [event.name for event in library.events],
        "power": power_words(digest),
        "noise_is_doubted": bool(doubts),
        "warnings": [*doubts, *_warnings(digest)] if digest.analysed else [],
    }


def _scene_changes(digest: Digest) -> bool:
    shared = digest.settings.shared
    return shared is not None and bool(shared.change.any())


def power_words(digest: Digest) -> str:
    power = getattr(digest.settings.rule, "power", None)
    return "with the power that the rule sets" if power is None else f"{100 * power:g}% of the time"


def busy_dates(digest: Digest) -> list[tuple[int, str, int]]:
    """Count, kind and epoch where far more points have an event than usual; the most first."""
    found = []
    for kind, sides in digest.events.items():
        counts = sides.sum(axis=0)
        usual = np.quantile(counts, 0.75)
        busy = counts >= max(4 * usual + 5 * usual**0.5, 5, 0.002 * digest.analysed)
        if kind == "breakpoint":  # these pile up on the first and the last date that they may have
            edge = digest.settings.layout.library.rate_support + 1
            busy[:edge] = busy[-edge:] = False
        found += [(int(counts[epoch]), kind, int(epoch)) for epoch in np.flatnonzero(busy)]
    return sorted(found, reverse=True)


def _doubts_about_noise(digest: Digest, check: ResidualCheck | None) -> Iterator[str]:
    settings, timeline = digest.settings, digest.timeline
    if (ratio := digest.quantile("noise_ratio")) > 1.1 and settings.knows_sigma:
        yield (
            f"The residuals are typically {number(ratio)} times as large as the noise that was "
            "assumed. Standard deviations and detectable sizes are too small, and false alarms "
            "more common than stated."
        )
    values = check.points * timeline.epochs if check else 1
    if check and not settings.heavy and check.kurtosis > 0.3 + 3 * (24 / values) ** 0.5:
        yield (
            f"The noise is not Gaussian: large residuals are too common (excess kurtosis "
            f"{number(check.kurtosis)}). Expect many more false alarms than stated, mostly "
            "outliers and short excursions."
        )
    if check and check.unmodelled > 0.08 + 3 / values**0.5:
        rates = "are less precise than stated, and"
        if settings.noise.priors is not None:
            rates = "allow for such wander in their standard deviations, but"
        yield (
            "The residuals are more correlated in time than the noise model allows. Velocities "
            f"{rates} slow noise can pass for a step or a change of rate."
        )


def _warnings(digest: Digest) -> Iterator[str]:
    settings, timeline = digest.settings, digest.timeline
    median = digest.quantile("velocity")
    is_untold = digest.analysed >= 100 and not settings.shared
    if is_untold and moves(median, digest.quantile("velocity_std")):
        yield (
            f"The scene as a whole moves, at {number(median)} mm/yr. That can be regional motion "
            "or the reference's own; what strains a structure is the difference between points."
        )
    if timeline.span < 2 or timeline.epochs < 50:
        yield (
            f"The series are short ({timeline.epochs} dates in {number(timeline.span)} years). "
            "A season or a step can go unnoticed and put the velocity outside its interval."
        )
    if not settings.forced and digest.listed.noise.correlation_days > 180:
        yield (
            f"The noise is correlated over {digest.listed.noise.correlation_days:.0f} days. A slow "
            "change that many points share may have passed as noise."
        )
    if busy := [
        date for date in busy_dates(digest) if date[1] == "outlier" or not _scene_changes(digest)
    ]:
        count, kind, epoch = busy[0]
        yield (
            f"{counted(count)} ({percent(count, digest.analysed)}) share one date for their "
            f"{term_words(kind)}, {timeline.dates[epoch]}. That suggests a common cause: a bad "
            "acquisition, or an event such as an earthquake."
        )
    variances = digest.listed.noise.date_variances
    if variances.max() > 4 * np.median(variances):
        yield (
            f"The acquisition of {timeline.dates[variances.argmax()]} is "
            f"{number(np.sqrt(variances.max() / np.median(variances)))} times as noisy as usual, "
            "and was given less weight. Real motion on that date is harder to see."
        )
    if digest.summary.repairs and digest.summary.repairs[0]:
        yield (
            f"Jumps were removed as unwrapping errors at {counted(digest.summary.repairs[1])}. "
            "A real step of about half a wavelength is removed too."
        )
