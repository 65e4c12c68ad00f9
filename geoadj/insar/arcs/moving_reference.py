"""The commonest misreading of a result: a reference that moves makes all else seem to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from geoadj.insar.arcs.result import PointEstimates

_SIGNIFICANT = 3.0


def moving_reference_notes(estimates: "PointEstimates") -> Iterator[str]:
    """A note if the median point moves significantly, unless control points set the datum."""
    velocity = np.delete(estimates["velocity"], estimates.references)
    if "orbit" in estimates or np.isnan(velocity).all():
        return
    usual = np.nanmedian(np.delete(estimates["velocity_std"], estimates.references))
    if abs(median := np.nanmedian(velocity)) > _SIGNIFICANT * usual:
        yield (
            f"The median point moves by {median:+.1f} mm/yr. Either most of the area moves, or "
            "the reference does, the other way; check that the reference is stable (--reference)"
        )
