"""What is known about a producer's tables."""

from collections.abc import Callable, Mapping, Set

import attrs


@attrs.frozen
class Product:
    """A layout that ``--format`` calls ``key``.

    ``matches`` gets the labels of the columns that are no dates, and the dates' prefix. The rest
    is given only where the producer fixes it. ``crs`` is that of the easting and northing.
    ``renamed`` gives the newer name of each column that had another in earlier releases. A
    ``caution`` becomes a note of the series.
    """

    key: str
    name: str
    matches: Callable[[Set[str], str], bool] = attrs.field(eq=False)
    caution: str | None = None
    unit: str | None = None
    wavelength: float | None = None
    crs: str | None = None
    renamed: Mapping[str, str] = attrs.field(factory=dict, eq=False)


@attrs.frozen
class Having:
    """Matches tables with all these ``columns``, and one of the date ``prefixes`` if any."""

    columns: Set[str]
    prefixes: Set[str] = frozenset()

    def __call__(self, labels: Set[str], prefix: str) -> bool:
        return labels >= self.columns and (not self.prefixes or prefix in self.prefixes)
