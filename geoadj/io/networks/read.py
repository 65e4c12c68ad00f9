"""Reads a survey network in whichever format its file has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.io.networks.gama import read_gama
from geoadj.io.networks.levelling_csv import read_levelling
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath, open_source
from geoadj.settings import with_settings
from geoadj.survey import Network

# Byte-order marks, the zero bytes of UTF-16, and white space.
_BEFORE_CONTENT = b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"


def read_network(
    path: FilePath,
    options: ReadOptions | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    sigma_km: float | None = None,
    **settings: Any,
) -> Network:
    """From gama-local XML, or from a CSV file of height differences.

    ``fixed`` maps points to heights in metres. ``sigma_km`` is for a CSV file with lengths: the
    standard deviation over 1 km, in mm. Of ``options``, encoding, separator and decimal apply.
    """
    options = with_settings(ReadOptions, options, settings)
    if not _is_xml(path):
        return read_levelling(path, fixed, sigma_km, options)
    if sigma_km is not None or options.separator or options.decimal:
        raise InputError(f"{path} is XML, but --sigma-km, --separator and --decimal are for CSV")
    network = read_gama(path, options.encoding)
    if not fixed:
        return network
    points = list(network.points)
    for place, height in zip(network.places(fixed), fixed.values(), strict=True):
        points[place] = attrs.evolve(points[place], z=height, fixed=points[place].fixed + "z")
    return attrs.evolve(network, points=points)


def _is_xml(path: FilePath) -> bool:
    with open_source(path, quick=True) as (_, chunks):
        start = next(chunks, b"").lstrip(_BEFORE_CONTENT)
    return start.startswith(b"<") or Path(path).suffix.lower() in (".gkf", ".xml")
