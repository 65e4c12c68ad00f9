"""Opens interferograms in any of the supported layouts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.io.interferograms.options import InterferogramReadOptions
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.settings import with_settings

if TYPE_CHECKING:
    from geoadj.insar import InterferogramStack
    from geoadj.io.interferograms.raster_stack import RasterStack


def open_interferograms(
    source: FilePath, options: InterferogramReadOptions | None = None, **settings: Any
) -> "RasterStack":
    """A folder of GeoTIFFs or MintPy's ``ifgramStack.h5``, to be read in blocks."""
    # These load h5py and scipy's graphs.
    from geoadj.io.interferograms.geotiffs import open_geotiffs
    from geoadj.io.interferograms.mintpy_stack import open_mintpy_stack

    path, options = Path(source), with_settings(InterferogramReadOptions, options, settings)
    if path.suffix.lower() in (".tif", ".tiff"):
        raise InputError(f"{path} is one raster; name the folder that holds all interferograms")
    raster = open_geotiffs(path, options) if path.is_dir() else open_mintpy_stack(path, options)
    given: dict[str, Any] = {"slant_range": options.slant_range, "incidence": options.incidence}
    if options.baselines:
        given["baselines"] = _pair_baselines(options.baselines, raster.head)
    changes = {name: value for name, value in given.items() if value is not None}
    return attrs.evolve(raster, head=raster.head.replace(**changes))


def read_interferograms(
    source: FilePath, options: InterferogramReadOptions | None = None, **settings: Any
) -> "InterferogramStack":
    """The whole raster, a pixel a point. The phases are not referenced by this."""
    raster = open_interferograms(source, options, **settings)
    return raster.window(range(raster.grid.rows), range(raster.grid.columns))


def _pair_baselines(path: FilePath, stack: "InterferogramStack") -> Any:
    from geoadj.io.phases.baseline_file import read_baselines

    rows = read_baselines(path, ReadOptions())
    known = dict(zip(rows.dates.astype("datetime64[D]"), rows.values, strict=True))
    days = stack.dates.astype("datetime64[D]")
    for day in days:
        if day not in known:
            raise InputError(f"{path} has no baseline for {day}; add it")
    return stack.network.graph.differences(np.array([known[day] for day in days]))
