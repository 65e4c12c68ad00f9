"""A plan in words and tables, for a terminal or a notebook."""

import html
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geoadj.insar.dates import DAYS_PER_YEAR, days_since

if TYPE_CHECKING:
    from geoadj.insar.kinematics.planning.results import Confusion, Plan, RequiredSpan

Table = list[list[str]]
Section = str | Table
"""A paragraph, or a table whose first row is its header."""

UNITS = {
    **dict.fromkeys(("exponential", "seasonal", "step", "outlier"), "mm"),
    **dict.fromkeys(("velocity", "breakpoint"), "mm/yr"),
    "quadratic": "mm/yr²",
    "temperature": "mm/K",
}
_WIDTH = 100
_SHORTFALL = 0.07
_SHOWN_PLACES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 0.98, 1.0)
_NEVER = {
    "outlier": "An outlier is one observation, so more dates do not make it plainer.",
    "step": "The history fixes the level before the step, and later dates cannot improve it.",
    "breakpoint": "The history fixes the rate before it, and later dates cannot improve that.",
}


def plan_sections(plan: "Plan") -> Iterator[Section]:
    dates = plan.dates
    years = days_since(dates[0], dates)[-1] / DAYS_PER_YEAR
    yield "\n".join(
        [f"{len(dates)} dates from {dates[0]} to {dates[-1]} ({years:.1f} years)", *plan.notes]
    )
    yield (
        f"A steady point's velocity has a standard deviation of {_number(plan.velocity_std)} mm/yr."
        f" Of {plan.simulated:,} simulated steady points, {plan.false_alarms:.1%} were flagged."
        + " Each point estimates its own noise, so the values are medians."
        * plan.noise_estimated
    )
    if plan.terms:
        yield (
            "Each term on top of steady motion, with events on the middle date. The minimal "
            f"detectable value (MDV) is the size flagged with {plan.power:.0%} power, and the bias "
            "is what that size does if it is missed. Velocities are in mm/yr."
        )
        rows = [["term", "unit", "std", "velocity std", "MDV", "velocity bias", "bias-to-noise"]]
        for name, term in plan.terms.items():
            values = term.std, term.velocity_std, term.mdv, term.velocity_bias, term.bias_to_noise
            rows.append([name, UNITS.get(name, ""), *map(_number, values)])
        yield rows
    yield from _shortfall(plan)
    yield from _by_date(plan)
    if plan.confusion:
        yield from _confusion(plan.confusion)


def _shortfall(plan: "Plan") -> Iterator[Section]:
    """The B-method's MDV is for one test with known noise, and a whole rule may do worse."""
    at_mdv = [row for row in plan.confusion if row.multiple == 1]
    weak = [f"{r.term} {r.detected:.0%}" for r in at_mdv if r.detected < plan.power - _SHORTFALL]
    if weak:
        yield (
            f"Warning: with these settings, the MDVs do not have {plan.power:.0%} power. "
            f"Flagged in simulation: {', '.join(weak)}. Rely on the simulated shares below."
        )


def _by_date(plan: "Plan") -> Iterator[Section]:
    events = {name: term for name, term in plan.reliability.items() if term.dates is not None}
    for dates in [term.dates for term in events.values() if term.dates is not None][:1]:
        yield "MDV by the date of the event (and the velocity bias); - where it is not tested."
        rows = [["date", *(f"{name} ({UNITS[name]})" for name in events)]]
        places = np.minimum(np.multiply(_SHOWN_PLACES, len(dates)).astype(int), len(dates) - 1)
        for place in np.unique(places):
            pairs = [(term.mdv[place], term.velocity_bias[place]) for term in events.values()]
            cells = ["-" if np.isnan(m) else f"{_number(m)} ({bias:+.2f})" for m, bias in pairs]
            rows.append([str(dates[place]), *cells])
        yield rows


def _confusion(confusion: Sequence["Confusion"]) -> Iterator[Section]:
    alone = {row.model: row.term for row in confusion}
    yield (
        "What is chosen, in % of simulated points: steady state, one term alone, the true term "
        "with more, or another model."
        + " The exponential has a time constant of a third of the span."
        * ("exponential" in alone)
    )
    rows = [["true term", "size", "x MDV", "steady", *alone.values(), "more", "other"]]
    for row in confusion:
        shares = [row.shares.get(model, 0.0) for model in ("linear", *alone)]
        more = sum(s for model, s in row.shares.items() if row.term in model.split("+"))
        shares.append(more - row.identified)
        cells = [f"{100 * max(share, 0.0):.0f}" for share in (*shares, 1 - sum(shares))]
        rows.append([row.term, _number(row.size), _number(row.multiple, 2), *cells])
    yield rows


def span_sections(span: "RequiredSpan") -> Iterator[Section]:
    size = f"{span.size:g} {UNITS.get(span.term, '')}".strip()
    if span.term == "velocity":
        aim = f"a velocity standard deviation of {size}"
        result = f"a steady velocity has a standard deviation of {_number(span.achieved)} mm/yr"
    else:
        aim = f"{span.power:.0%} power for the {span.term} of {size}"
        result = (
            f"{span.achieved:.0%} of simulated points with it are flagged, and "
            f"{span.identified:.0%} get just the right model; {span.false_alarms:.1%} of steady "
            "points are flagged"
        )
    more, new = " more" * bool(span.history), len(span.dates) - span.history
    length = (
        f"{span.years_tried:.2f}{more} years ({new}{more} date{'s' * (new != 1)}, "
        f"every {span.interval:g} days, until {span.dates[-1]})"
    )
    if not span.reached:
        reason = _NEVER.get(span.term, "") if span.history or span.term == "outlier" else ""
        yield f"Not reached: no span up to {span.horizon:.3g}{more} years gives {aim}. {reason}"
        yield f"The best one tried is {length}. Then {result}."
    elif new:
        yield f"It takes {length} to reach {aim}. Then {result}."
    else:
        yield f"The dates given already reach {aim}: {result}."
    if span.event_date is not None:
        place = "in the middle of the span"
        if span.history:
            place = f"right after the {span.history} dates given"
        yield f"The {span.term} is assumed to lie {place}, on {span.event_date}."
    if span.term == "seasonal":
        yield "The season is assumed to have the phase that is hardest to see."
    if span.term == "outlier" and span.reached:
        yield "A longer series has higher thresholds, so it may have less power for an outlier."
    yield "\n".join(span.notes)


def _number(value: Any, digits: int = 3) -> str:
    if not np.isfinite(value):
        return "-"
    if abs(value) < 1e-10:  # rounding of what is zero by symmetry
        return "0"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def as_text(sections: Iterator[Section]) -> str:
    return "\n\n".join(map(_text, sections))


def _text(section: Section) -> str:
    if isinstance(section, str):
        return "\n".join(textwrap.fill(line, _WIDTH) for line in section.splitlines())
    first, *widths = (max(map(len, column)) for column in zip(*section, strict=True))
    return "\n".join(
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)])
        for label, *cells in section
    )


def as_html(sections: Iterator[Section]) -> str:
    return "\n".join(map(_html, sections))


def _html(section: Section) -> str:
    if isinstance(section, str):
        return f"<p>{'<br>'.join(map(html.escape, section.splitlines()))}</p>"
    tags = ["th"] + ["td"] * (len(section) - 1)
    rows = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(tags, section, strict=True)
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
