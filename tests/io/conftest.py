import struct

import polars as pl
import pyogrio
import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes exactly as given, and return the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def layer(tmp_path):
    """Save a polars frame as a layer, with row i at (500000 + i, 5800000) unless given shapes."""

    def save(frame, name, shapes=None, geometry_type="Point", crs="EPSG:32633", **options):
        shapes = shapes or [struct.pack("<BIdd", 1, 1, 5e5 + i, 58e5) for i in range(len(frame))]
        pyogrio.write_arrow(
            frame.with_columns(shape=pl.Series(shapes)).to_arrow(),
            tmp_path / name,
            geometry_name="shape",
            geometry_type=geometry_type,
            crs=crs,
            **options,
        )
        return tmp_path / name

    return save
