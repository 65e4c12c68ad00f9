"""The warning signs of each point. A fit and a result of format version 1 lack their columns."""

import numpy as np
from numpy.typing import NDArray

from geoadj.insar import Selection
from geoadj.insar.kinematics.engine.records import OUTLIER
from geoadj.insar.kinematics.estimates import responses
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.kinematics.timeline import Floats

_MISFIT = 1.5


def sign_column(selection: Selection, name: str) -> str | None:
    """A user's term or coordinate keeps such a name, and an input's attribute is no sign."""
    terms = selection.settings.layout.library.terms
    while name in (*selection.series.coordinates, *(term.name for term in terms)):
        name += "_"
    return name if name in selection and name not in attribute_columns(selection) else None


def own_changes(selection: Selection) -> NDArray[np.bool_]:
    name = sign_column(selection, "own_change")
    return selection.coded(name).codes > 0 if name else selection.lasting_change()


def misfits(selection: Selection) -> NDArray[np.bool_]:
    if name := sign_column(selection, "misfit"):
        return selection.coded(name).codes > 0
    return (selection["omt_ratio"] > _MISFIT) & selection.settings.knows_sigma


def recent_departures(selection: Selection) -> Floats:
    """What the events on the last dates have come to, in mm; NaN without one."""
    if name := sign_column(selection, "recent_departure"):
        return selection[name]
    events, years = selection.estimates.events, selection.timeline.years
    window = np.where(events["kind"] == OUTLIER, 1, selection.settings.recent)
    events = events[events["epoch"] >= len(years) - window]
    moved = events["size"] * responses(events, years[-1] - years[events["epoch"], np.newaxis])[:, 0]
    total = np.bincount(events["row"], moved, len(selection))
    return np.where(total != 0, total, np.nan)
