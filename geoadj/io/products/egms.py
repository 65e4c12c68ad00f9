"""Products of the European Ground Motion Service: wide tables in mm, in EPSG:3035."""

from collections.abc import Mapping, Sequence, Set

from geoadj.insar.sensors import SENTINEL_1_WAVELENGTH
from geoadj.io.products.product import Having, Product

# The header generations differ in these names: the older, and the newer.
_RENAMED = {"height": "height_ortho", "height_wgs84": "height_ellipse", "rmse": "rmse_ts"}
_COMMON = {"pid", "easting", "northing", "mean_velocity"}
_LINE_OF_SIGHT = {"los_east", "los_north", "los_up", "incidence_angle", "track_angle", "mp_type"}


def _has_line_of_sight(labels: Set[str], _: str) -> bool:
    return labels >= _COMMON and bool(labels & _LINE_OF_SIGHT)


EGMS_BURST = Product(
    "egms",
    "an EGMS line-of-sight product",
    _has_line_of_sight,
    unit="mm",
    wavelength=SENTINEL_1_WAVELENGTH,
    crs="EPSG:3035",
    renamed=_RENAMED,
)
# Ortho tiles combine two tracks into vertical or east-west motion, which has no phase.
EGMS_ORTHO = Product(
    "egms",
    "an EGMS ortho tile of vertical or east-west motion",
    Having(_COMMON),
    caution="There is no line of sight: read 'towards the satellite' as up, or in an E tile east.",
    unit="mm",
    crs="EPSG:3035",
    renamed=_RENAMED,
)


def is_ortho(notes: Sequence[str]) -> bool:
    """Whether these are the notes of a series that was read from an ortho tile."""
    return any(note.startswith(f"Read as {EGMS_ORTHO.name}") for note in notes)


def newer_names(notes: Sequence[str]) -> Mapping[str, str]:
    """By their older ones, if the notes are those of a series that was read as EGMS."""
    starts = tuple(f"Read as {product.name}" for product in (EGMS_BURST, EGMS_ORTHO))
    return _RENAMED if any(note.startswith(starts) for note in notes) else {}
