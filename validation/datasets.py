"""The public data sets. README.md says where each is published."""

import zipfile
from pathlib import Path

import numpy as np
import polars

from geoadj.insar import TimeSeries
from geoadj.insar.simulation import SENTINEL_1_WAVELENGTH
from geoadj.io import read_series

DATA_OPTION = {
    "type": Path,
    "default": Path(__file__).resolve().parents[2] / "shared" / "data",
    "help": "folder of public data",
}
BURSTS = {
    "descending": "egms/EGMS_L2b_022_0845_IW2_VV_2020_2024_1.zip",
    "ascending": "egms/EGMS_L2b_117_0227_IW2_VV_2020_2024_1.zip",
}
SITES = {**BURSTS, "como": "ingv/como.csv.gz", "saline": "ingv/saline.csv.gz"}
_FILES = {**SITES, "gage": "gnss_series/gage.csv.gz", "japan": "gnss_series/japan.csv.gz"}
REAL_SETS = [*_FILES, "landslide"]


def read_real_set(data, name):
    return read_series(data / _FILES[name]) if name in _FILES else _read_landslide(data)


def published_columns(data, burst):
    """The burst's table as EGMS wrote it, read without geoadj."""
    path = data / BURSTS[burst]
    with zipfile.ZipFile(path) as archive:
        return polars.read_csv(archive.read(f"{path.stem}.csv"), infer_schema_length=None)


def _read_landslide(data):
    """A StaMPS export: a row of day numbers, then longitude, latitude, velocity and the values."""
    table = np.loadtxt(data / "stamps" / "Maoxian_PS.csv", delimiter=",", skiprows=1)
    dates = np.datetime64("0000-01-01") + table[0, 3:].astype(np.int64)
    return TimeSeries(table[1:, 3:], dates, wavelength=SENTINEL_1_WAVELENGTH)
