"""An account of an input, from one pass over its blocks."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from geoadj.insar.date_text import match_date
from geoadj.insar.dates import Dates, days_since
from geoadj.insar.georeference import Georeference
from geoadj.io.options import ReadOptions
from geoadj.io.products.egms import is_ortho
from geoadj.io.read import open_series


def inspect_series(source: Any, options: ReadOptions | None = None, **settings: Any) -> str:
    """What `open_series` finds in an input, as text. Every value is read and checked."""
    stream = open_series(source, options, **settings)
    direction = "up, or east" if is_ortho(stream.head().notes) else "towards the satellite"
    last, points, empty, gapped = stream.head(), 0, 0, 0
    missing = np.zeros(last.epochs, np.int64)
    for last in stream.blocks():
        gaps = np.isnan(last.displacement)
        missing += gaps.sum(axis=0)
        points += last.points
        gapped += int(gaps.any(axis=1).sum())
        empty += int(gaps.all(axis=1).sum())
    found, place = stream.description, last.georeference
    gaps_text = (
        f"{missing.sum():,} missing values ({missing.sum() / max(points * last.epochs, 1):.1%}) "
        f"in {gapped:,} points; without any value: {empty:,} points, "
        f"{(missing == points).sum()} dates"
    )
    facts = {
        "Format": found.format,
        "Layer": found.layer,
        "Points": f"{points:,}",
        "Grid": place.grid and f"{place.grid.rows} rows, {place.grid.columns} columns",
        "Ids": found.id_column or "numbers from 0",
        "Dates": _dates(last.dates),
        "Unit": found.unit + ("" if found.unit == "mm" else ", converted to mm"),
        "Sign": "positive " + ("away, reversed" if found.sign == "away" else direction),
        "Gaps": gaps_text if missing.any() else "none",
        "Coordinates": _listed(last.coordinates),
        "System": _system(place),
        "Wavelength": f"{last.wavelength:g} m" if last.wavelength else "unknown (--wavelength)",
        "Carried": _listed(last.attributes),
        "Ignored": _listed(found.ignored) + (" (--keep)" if found.ignored else ""),
    }
    lines = [
        textwrap.fill(text, 100, initial_indent=f"{label + ':':13}", subsequent_indent=" " * 13)
        for label, text in facts.items()
        if text
    ]
    notes = [note for note in last.notes if not note.startswith("Read as ")]
    return "\n".join([*lines, *(["", *notes] if notes else [])])


def _dates(dates: Dates) -> str:
    text = f"{len(dates)}, from {dates[0]} to {dates[-1]}"
    if len(steps := np.diff(days_since(dates[0], dates))):
        text += f"; usually {np.median(steps):.0f} days apart, at most {steps.max():.0f}"
    return text


def _system(place: Georeference) -> str:
    if place.x is None:
        return "no x and y (--x-column, --y-column)"
    named = re.match(r'\w+\["([^"]+)"', place.crs or "")  # WKT is long, and starts with a name
    return (
        f"{named[1] if named else place.crs or 'unknown (--crs)'}; x is {place.x}, y is {place.y}"
    )


def _listed(names: Iterable[str]) -> str:
    """The names, with each block of date columns as one entry."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for name in names:
        date = match_date(name)
        groups.setdefault((True, date.label) if date else (False, name), []).append(name)
    entries = [
        f"{group[0]} to {group[-1]}" if dated and len(group) > 1 else group[0]
        for (dated, _), group in groups.items()
    ]
    return ", ".join(entries) or "none"
