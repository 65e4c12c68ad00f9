"""Recognises the format of a file of time series and hands it to its reader."""

from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock, SeriesStream
from geoadj.io.egms import recognise_egms
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.text import open_text
from geoadj.io.wide import WIDE_TABLE, find_header, read_wide


def open_series(path: FilePath, options: ReadOptions | None = None) -> SeriesStream:
    """The file as a stream of blocks."""
    return OneBlock(read_series(path, options))


def read_series(path: FilePath, options: ReadOptions | None = None) -> TimeSeries:
    """Read a wide CSV table or an EGMS product, plain or zipped, as displacement in mm.

    The format is recognised from the content and the dates are sorted. ``notes`` of the result
    says what was assumed; where the file is ambiguous, the error names the option that settles it.
    """
    options = options or ReadOptions()
    with open_text(path, options.encoding) as text:
        header = find_header(text)
        return read_wide(text, header, recognise_egms(header.names) or WIDE_TABLE, options)
