"""Which GeoTIFFs of a folder hold the phase and the coherence of which pair."""

import datetime
import re
from pathlib import Path

from geoadj.errors import InputError
from geoadj.insar.date_text import DateError, parse_date_cells

Pair = tuple[datetime.date, datetime.date]

_DATE = r"(\d{8}|\d{4}-\d\d-\d\d|\d{6})(?:T\d{4,6})?"
_PAIR = re.compile(rf"(?<!\d){_DATE}[-_]+{_DATE}(?!\d)")
_COHERENCE = {"cc", "coh", "cor", "corr", "coherence"}
_UNWRAPPED = {"unw", "unwrap", "unwrapped"}
_OTHER = {"conncomp", "conncomps", "mask", "amp", "dem", "wrapped"}
_WRAPPED_UNLESS_SAID = {"int", "pha"}


def find_rasters(folder: Path) -> tuple[dict[Pair, Path], dict[Pair, Path], int]:
    """The files of phase and of coherence, and how many other GeoTIFFs there are."""
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".tif", ".tiff") and not path.name.startswith(".")
    )
    words = {p: set(re.findall("[a-z]+", p.stem.lower())) for p in files if _PAIR.search(p.name)}
    coherence = [path for path, own in words.items() if own & _COHERENCE]
    possible = [path for path, own in words.items() if not own & (_COHERENCE | _OTHER)]
    phase = [path for path in possible if words[path] & _UNWRAPPED] or [
        path for path in possible if not words[path] & _WRAPPED_UNLESS_SAID
    ]
    if not phase:
        raise InputError(
            f"{folder} has {len(files)} GeoTIFFs, but none of unwrapped phase with two dates in "
            "its name, as in 20200101_20200113_unw.tif"
        )
    return _by_pair(phase), _by_pair(coherence), len(files) - len(phase) - len(coherence)


def _by_pair(paths: list[Path]) -> dict[Pair, Path]:
    found: dict[Pair, Path] = {}
    for path in paths:
        pair = dates_in(path.name)
        if found.setdefault(pair, path) != path:
            raise InputError(f"{found[pair]} and {path} are of the same pair; move one away")
    return dict(sorted(found.items()))


def dates_in(name: str) -> Pair:
    """Six digits are year, month and day, from 1970 to 2069.

    >>> [str(date) for date in dates_in("geo_991231-000204_unw.tif")]
    ['1999-12-31', '2000-02-04']
    """
    texts = [re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text) for text in _PAIR.findall(name)[0]]
    try:
        first, second = parse_date_cells(texts, "ymd").tolist()
    except DateError:
        raise InputError(f"{name}: the dates must be written year first; rename it") from None
    if first == second:
        raise InputError(f"{name} pairs a date with itself; move it away")
    return first, second
