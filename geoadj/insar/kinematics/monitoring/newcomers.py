"""Rows for the points that a result does not have yet."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.kinematics.engine.records import EMPTY
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Coded, Column


def empty_selection(like: Selection, points: TimeSeries) -> Selection:
    """The selection that ``points`` would have had beside ``like``, without any value."""
    count, earlier = points.points, like.series

    def carried(columns: Any, given: Any) -> dict[str, NDArray[Any]]:
        return {name: _alike(name, columns[name], given.get(name), count) for name in columns}

    series = earlier.replace(
        displacement=np.full((count, earlier.epochs), np.nan, earlier.displacement.dtype),
        ids=_alike("id", earlier.ids, points.ids, count),
        coordinates=carried(earlier.coordinates, points.coordinates),
        attributes=carried(earlier.attributes, points.attributes),
    )
    table: dict[str, Column] = {name: _blank(column, count) for name, column in like.table.items()}
    table |= {"id": series.ids, **series.coordinates}
    table |= {name: series.attributes[own] for name, own in attribute_columns(like).items()}
    table["status"] = attrs.evolve(like.coded("status"), codes=np.full(count, EMPTY, np.int16))
    own = like.estimates
    estimates = Estimates(
        {name: np.full((len(values), count), np.nan) for name, values in own.terms.items()},
        own.events[:0],
        own.labels,
    )
    jumps = None if like.unwrapping is None else like.unwrapping[:0]
    return Selection(series, like.settings, table, estimates, jumps)


def _blank(column: Column, count: int) -> Any:
    if isinstance(column, Coded):
        return attrs.evolve(column, codes=np.full(count, -1, column.codes.dtype))
    blanks: dict[str, Any] = {"f": np.nan, "M": "NaT", "U": "", "O": ""}
    return np.full(count, blanks.get(column.dtype.kind, 0), column.dtype)


def _alike(name: str, earlier: NDArray[Any], given: NDArray[Any] | None, count: int) -> Any:
    """A carried column in the type that it has in the result, which a file cannot change."""
    if earlier.dtype.kind in "UOT" and given is not None:
        return given.astype(str).astype(earlier.dtype.kind)
    if given is None and earlier.dtype.kind not in "iub":
        return _blank(earlier, count)
    try:
        with np.errstate(invalid="raise"):
            converted = None if given is None else given.astype(earlier.dtype)
    except (ValueError, TypeError, FloatingPointError, OverflowError):
        converted = None
    if converted is None or (
        given is not None
        and converted.dtype.kind in "iu"
        and (converted != given.astype(float)).any()
    ):
        raise InputError(
            f"the result holds {name} as {earlier.dtype}, and the new points have "
            f"{'no such column' if given is None else 'other values'}; read the new input with "
            "the same columns as the first (--id-column, --keep)"
        )
    return converted
