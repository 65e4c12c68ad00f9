"""Observations in the units that surveyors read: mm, with gon and cc or degrees and seconds."""

import math

from geoadj.survey.network import Network

MILLIMETRE, GON, DEGREE = 1e-3, math.pi / 200, math.pi / 180
CC, ARCSECOND = GON / 10_000, DEGREE / 3600


def small_text(network: Network, angular: bool, value: float, sign: str = "") -> str:
    """A residual, a standard deviation or the like, with its unit."""
    if not math.isfinite(value):
        return "–"
    angle = (ARCSECOND, "″") if network.degrees else (CC, " cc")
    unit, name = angle if angular else (MILLIMETRE, " mm")
    return f"{value / unit:{sign}z.{2 if abs(value) < 10 * unit else 1}f}{name}"


def value_text(network: Network, angular: bool, value: float) -> str:
    """An observation itself, with its unit."""
    if not angular:
        return f"{value:z.4f} m"
    if not network.degrees:
        return f"{value / GON:z.5f} gon"
    minutes, seconds = divmod(round(abs(value) / ARCSECOND, 2), 60)
    return f"{'-' if value < 0 else ''}{minutes // 60:.0f}°{minutes % 60:02.0f}′{seconds:05.2f}″"
