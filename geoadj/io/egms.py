"""Products of the European Ground Motion Service: wide tables in mm, in EPSG:3035."""

from collections.abc import Set

from geoadj.io.product import Having, Product

SENTINEL1_WAVELENGTH = 0.055466

# Both header generations have these. They differ in the names of the heights and the RMSE.
_COMMON = {"pid", "easting", "northing", "mean_velocity"}
_LINE_OF_SIGHT = {"los_east", "los_north", "los_up", "incidence_angle", "track_angle", "mp_type"}


def _has_line_of_sight(labels: Set[str], _: str) -> bool:
    return labels >= _COMMON and bool(labels & _LINE_OF_SIGHT)


EGMS_BURST = Product(
    "egms",
    "an EGMS line-of-sight product",
    _has_line_of_sight,
    unit="mm",
    wavelength=SENTINEL1_WAVELENGTH,
    crs="EPSG:3035",
)
# Ortho tiles combine two tracks into vertical or east-west motion, which has no phase.
EGMS_ORTHO = Product(
    "egms",
    "an EGMS ortho tile of vertical or east-west motion",
    Having(_COMMON),
    unit="mm",
    crs="EPSG:3035",
)
