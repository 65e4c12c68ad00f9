"""What the files of a stack say about themselves, in any format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from geoadj.adjustment.arrays import Array
from geoadj.insar.dates import Dates
from geoadj.insar.georeference import Grid
from geoadj.io.images.lazy import ReadWindow


@attrs.frozen(eq=False, kw_only=True)
class FoundImages:
    """In the order of the files. ``read`` gives a new ``(epochs, rows, columns)`` of complex64.

    ``labels`` name the images in messages. ``undated`` says why there are no ``dates``, and
    ``geometry`` has what is stated of wavelength, slant_range, incidence and spacing.
    """

    name: str
    files: Sequence[Path]
    labels: Sequence[str]
    read: ReadWindow
    grid: Grid
    crs: str | None
    dates: Dates | None
    undated: str
    geometry: Mapping[str, Any]
    baselines: Array | None = None
    mask: Any = None
    notes: Sequence[str] = ()
