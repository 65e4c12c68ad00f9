"""What a user can say about files of interferograms."""

import attrs

from geoadj.errors import InputError
from geoadj.io.source import FilePath


@attrs.frozen(kw_only=True)
class InterferogramReadOptions:
    """What is given here takes precedence over what the files state.

    ``unit`` is rad, mm, cm or m. ``sign`` is the motion with which values grow: ``away`` from the
    satellite or ``towards`` it. ``no_data`` is a further code for a missing phase. ``baselines``
    is a file with a date and a perpendicular baseline in each row.
    """

    wavelength: float | None = None
    unit: str | None = None
    sign: str | None = None
    no_data: float | None = None
    baselines: FilePath | None = None
    slant_range: float | None = None
    incidence: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.unit not in (None, "rad", "mm", "cm", "m"):
            raise InputError(f"--unit must be rad, mm, cm or m, not {self.unit!r}")
        if self.sign not in (None, "towards", "away"):
            raise InputError(f"--sign must be towards or away, not {self.sign!r}")
