"""What a user can say about a stack of images when its files do not settle it."""

from typing import Any

import attrs

from geoadj.io.options import DATE_ORDERS, ReadOptions, as_crs, as_wavelength, one_of


@attrs.frozen(kw_only=True, eq=False)
class ImageReadOptions:
    """Whatever is left unset is taken from the files.

    Parameters
    ----------
    dates
        One date an image, in their order; or the path of such a list.
    baselines
        The perpendicular baseline of each image in m, against any one orbit, in their order; or
        the path of a table of dates and baselines.
    needs_baselines
        False if no height will be estimated: baselines that are not known are then zero.
    wavelength, slant_range, incidence
        In m, m and degrees.
    spacing
        Metres on the ground between rows and between columns, or one number for both.
    mask
        The path of a GeoTIFF, or an array, as `ImageStack` takes it.
    sign
        Whether an image's phase grows with motion ``"towards"`` the satellite, which is the
        default, or ``"away"`` from it.
    crs
        The system of the images' map transform.
    date_order, encoding
        Of the files of dates and baselines; the first also of dates in names.
    """

    dates: Any = None
    baselines: Any = None
    needs_baselines: bool = True
    wavelength: float | None = attrs.field(default=None, converter=as_wavelength)
    slant_range: float | None = None
    incidence: float | None = None
    spacing: Any = None
    mask: Any = None
    sign: str | None = attrs.field(default=None, validator=one_of(("towards", "away")))
    crs: str | None = attrs.field(default=None, converter=as_crs)
    date_order: str | None = attrs.field(default=None, validator=one_of(DATE_ORDERS))
    encoding: str | None = None

    @property
    def of_text(self) -> ReadOptions:
        # −99 and −999 are baselines like any other.
        return ReadOptions(date_order=self.date_order, encoding=self.encoding, no_data="none")
