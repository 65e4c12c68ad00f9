"""Files in and out: the only part of geoadj that knows their layouts, units and signs."""

from geoadj.io.options import ReadOptions
from geoadj.io.read import read_series
from geoadj.io.temperature import read_temperature
from geoadj.io.write import check_output, write_series, write_table

__all__ = [
    "ReadOptions",
    "check_output",
    "read_series",
    "read_temperature",
    "write_series",
    "write_table",
]
