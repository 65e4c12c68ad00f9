"""Tells the producer of a wide table by its columns."""

from collections.abc import Set

from geoadj.io.products.egms import EGMS_BURST, EGMS_ORTHO
from geoadj.io.products.product import Having, Product
from geoadj.io.products.stamps import STAMPS


def _is_stmtools(labels: Set[str], prefix: str) -> bool:
    return prefix in ("d", "def") and sum(label.startswith("pnt_") for label in labels) > 1


LONG_TABLE = Product("long", "a table with one row a point and date", Having(set()))

# The first that matches counts. Users choose the unit of the last ones, so it is checked.
_PRODUCTS = (
    EGMS_BURST,
    EGMS_ORTHO,
    STAMPS,
    Product("stmtools", "a table of stmtools or DePSI", _is_stmtools, unit="m"),
    Product("sarproz", "a SARPROZ table", Having({"id", "lat", "lon", "vel", "coher"})),
    Product("squeesar", "a table of SqueeSAR or MintPy", Having({"code", "vel", "v_stdev"}, {"d"})),
    Product("sarvey", "a SARvey table", Having({"point_id", "velocity", "coherence"}, {"d"})),
    Product("wide", "a table with one column a date", Having(set())),
)


def recognise_product(labels: Set[str], prefix: str, key: str | None) -> Product:
    """The product that ``key`` names, or else the one that has such columns."""
    candidates = [product for product in _PRODUCTS if product.key == key] or _PRODUCTS
    return next((each for each in candidates if each.matches(labels, prefix)), candidates[0])
