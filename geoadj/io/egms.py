"""Products of the European Ground Motion Service: wide tables in mm."""

from collections.abc import Sequence

from geoadj.io.dates import as_label
from geoadj.io.wide import Product

SENTINEL1_WAVELENGTH = 0.055466

# Both header generations have these. They differ in the names of the heights and the RMSE.
_COMMON = {"pid", "easting", "northing", "mean_velocity"}
_LINE_OF_SIGHT = {"los_east", "los_north", "los_up", "incidence_angle", "track_angle", "mp_type"}


def recognise_egms(names: Sequence[str]) -> Product | None:
    columns = set(map(as_label, names))
    if not columns >= _COMMON:
        return None
    if columns & _LINE_OF_SIGHT:
        name = f"an EGMS line-of-sight product (mm, wavelength {SENTINEL1_WAVELENGTH} m)"
        return Product(name, "mm", SENTINEL1_WAVELENGTH)
    # Ortho tiles combine two tracks into vertical or east-west motion, which has no phase.
    return Product("an EGMS ortho tile (mm, vertical or east-west, so no wavelength)", "mm")
