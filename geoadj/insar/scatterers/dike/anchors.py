"""The point scatterers that arcs start from, tied to each other by arc processing."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError, NoArcsError
from geoadj.insar.arcs.estimation import estimate_points
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.scatterers.dike.options import DikeOptions
from geoadj.insar.scatterers.measures import image_phases
from geoadj.insar.scatterers.result import Scatterers

ESTIMATES = ("velocity", "velocity_std", "height", "height_std")


@attrs.frozen(eq=False)
class Anchors:
    """``table`` has their ids, places and estimates, and ``phase`` is that of each image."""

    table: dict[str, NDArray[Any]]
    coordinates: Array
    phase: Array
    variances: Array
    reference: int | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, scatterers: Scatterers, options: DikeOptions) -> "Anchors":
        is_point = scatterers["kind"][scatterers["status"] == "ok"] == "point"
        points = scatterers.phases.take(is_point)
        reference = _reference_row(scatterers, points, options.reference)
        names, notes = ESTIMATES[: 4 if options.height else 2], []
        estimates = {name: np.zeros(points.points) for name in names}
        if points.points > 1:
            settings = {name: getattr(options, name) for name in ("terms", "temperature", "height")}
            threads = scatterers.multilooking.options.threads
            try:
                found = estimate_points(points, reference=reference, threads=threads, **settings)
            except NoArcsError:
                estimates["velocity"][:] = np.nan
            else:
                estimates, reference = {name: found[name] for name in names}, found.references[0]
        used = ~np.isnan(estimates["velocity"])
        if not used.all():
            notes.append(
                f"{(~used).sum():,} of {len(used):,} point scatterers are not used, since no "
                "accepted arc ties them to the others"
            )
        table = {"id": points.ids, **points.places, **estimates}
        return cls(
            {name: column[used] for name, column in table.items()},
            points.coordinates[used],
            image_phases(points)[used],
            np.square(scatterers["phase_std"][np.isin(scatterers["id"], points.ids[used])]),
            int(points.ids[reference or 0]) if used.any() else None,
            tuple(notes),
        )


def _reference_row(scatterers: Scatterers, points: PhaseStack, given: Any) -> Any:
    if given is None:
        return None
    if not hasattr(given, "__index__") or not 0 <= given < len(scatterers):
        raise InputError(f"reference must be a row from 0 to {len(scatterers) - 1}, not {given!r}")
    for row in np.flatnonzero(points.ids == scatterers["id"][given]):
        return int(row)
    raise InputError(
        f"the reference {scatterers['id'][given]} (row {given}) is no point scatterer with the "
        "status ok; choose one that is"
    )
