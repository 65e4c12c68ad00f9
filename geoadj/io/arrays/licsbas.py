"""LiCSBAS's ``cum.h5`` and ``cum_filt.h5``: mm, positive towards the satellite."""

import h5py

from geoadj.io.arrays.hdf5_grid import GridProduct, dataset, number

_GEOCODING = ("corner_lon", "post_lon", "corner_lat", "post_lat")
_LINE_OF_SIGHT = {"los_east": "E.geo", "los_north": "N.geo", "los_up": "U.geo"}


def describe_licsbas(file: h5py.File) -> GridProduct:
    names, transform = set(file), None
    if names.intersection(_GEOCODING):
        lon, across, lat, down = (number(dataset(file, name)[()], name) for name in _GEOCODING)
        # In spite of its name, the corner is the centre of the first pixel.
        transform = (across, 0.0, lon - across / 2, 0.0, down, lat - down / 2)
    return GridProduct(
        name="LiCSBAS time series",
        values="cum",
        dates="imdates",
        unit="mm",
        transform=transform,
        crs="EPSG:4326" if transform else None,
        layers={column: name for column, name in _LINE_OF_SIGHT.items() if name in names},
    )
