"""What a user can say about a space-time matrix when its content does not settle it."""

from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.io.options import DATE_ORDERS, as_crs, as_wavelength, one_of


@attrs.frozen(kw_only=True, eq=False)
class PhaseReadOptions:
    """Whatever is left unset is taken from the file.

    Parameters
    ----------
    layer
        The variable of the phases, real or complex.
    dates
        One date an epoch, or the path of a list of dates.
    baselines
        The perpendicular baseline of each epoch in m, against any one image; or the path of a
        table of dates and baselines, which also dates epochs that are only numbered.
    needs_baselines
        False if no height will be estimated: baselines that are not known are then zero.
    wavelength, slant_range, incidence
        In m, m and degrees.
    mother
        The date that every pair shares.
    sign
        Whether the phase grows with motion ``"away"`` from the satellite, or ``"towards"`` it.
    id_column, x_column, y_column, crs
        The variables that label and place the points, and their coordinate system.
    date_order, encoding
        Of the files of dates and baselines.
    """

    layer: str | None = None
    dates: Any = None
    baselines: Any = None
    needs_baselines: bool = True
    wavelength: float | None = attrs.field(default=None, converter=as_wavelength)
    slant_range: Any = None
    incidence: Any = None
    mother: Any = None
    sign: str | None = attrs.field(default=None, validator=one_of(("towards", "away")))
    id_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    crs: str | None = attrs.field(default=None, converter=as_crs)
    date_order: str | None = attrs.field(default=None, validator=one_of(DATE_ORDERS))
    encoding: str | None = None

    def __attrs_post_init__(self) -> None:
        if (self.x_column is None) != (self.y_column is None):
            raise InputError("--x-column and --y-column go together; give both")
