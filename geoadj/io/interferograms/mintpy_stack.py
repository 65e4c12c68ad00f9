"""MintPy's ``ifgramStack.h5``: radians that grow with range, and zero for no data."""

from pathlib import Path

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.georeference import Grid
from geoadj.insar.stacks.stack import InterferogramStack
from geoadj.io.arrays.hdf5_grid import _iso, attributes, dataset, number, opened, text
from geoadj.io.arrays.mintpy import describe_mintpy
from geoadj.io.interferograms.options import InterferogramReadOptions
from geoadj.io.interferograms.raster_stack import Layers, RasterStack, by_pixel, placed
from geoadj.io.options import ReadOptions


def open_mintpy_stack(path: Path, options: InterferogramReadOptions) -> RasterStack:
    if options.unit not in (None, "rad"):
        raise InputError(f"{path}: MintPy's unwrapPhase is in radians; leave out --unit")
    with opened(path) as file:
        shape, stated = dataset(file, "unwrapPhase").shape, attributes(file)
        if len(shape) != 3 or 0 in shape:
            raise InputError(f"unwrapPhase must be (pairs, rows, columns), not {shape}")
        by_pair = shape[:1]
        shapes = {
            "date": (*by_pair, 2),
            "coherence": shape,
            "dropIfgram": by_pair,
            "bperp": by_pair,
        }
        present = [name for name in shapes if name in file]
        for name in present:
            if (found := dataset(file, name).shape) != shapes[name]:
                raise InputError(f"{name} has the shape {found}, but unwrapPhase {shape}")
        keep = np.ones(shape[0], bool)
        if "dropIfgram" in present:  # despite its name, True means keep
            keep = file["dropIfgram"][()].astype(bool)
        if not keep.any():
            raise InputError("dropIfgram keeps no pair (True means keep); reset the network")
        product = describe_mintpy(file, ReadOptions(unit="m", wavelength=options.wavelength))
        if (wavelength := options.wavelength or product.wavelength) is None:
            raise InputError("it has no attribute WAVELENGTH; set --wavelength, in m")
        grid = Grid(shape[1], shape[2], product.transform)
        baselines = file["bperp"][()][keep] if "bperp" in present else np.array(np.nan)
        distance, incidence = (
            number(stated[name], name) if name in stated else None
            for name in ("SLANT_RANGE_DISTANCE", "CENTER_INCIDENCE_ANGLE")
        )
        notes = ["Read as a MintPy stack: radians, with zero for no data."]
        notes += [f"dropIfgram leaves out {(~keep).sum()} pairs."] * (not keep.all())
        notes += ["Signs were turned, as --sign asks."] * (options.sign == "towards")
        head = InterferogramStack(
            np.empty((0, keep.sum())),
            [[_iso(text(date)) for date in pair] for pair in dataset(file, "date")[()][keep]],
            wavelength,
            baselines=baselines if np.isfinite(baselines).all() else None,
            slant_range=distance,
            incidence=incidence,
            georeference=placed(grid, product.geographic, product.crs),
            notes=tuple(notes),
        )
    pixel = (int(product.reference[0]), int(product.reference[1])) if product.reference else None

    def read(rows: slice, columns: slice) -> Layers:
        with opened(path, for_values=True) as file:
            phase = dataset(file, "unwrapPhase")[:, rows, columns][keep].astype(np.float32)
            coherence = None
            if "coherence" in present:
                coherence = by_pixel(dataset(file, "coherence")[:, rows, columns][keep])
        gaps = phase == 0
        if (
            pixel
            and rows.start <= pixel[0] < rows.stop
            and columns.start <= pixel[1] < columns.stop
        ):
            # In a referenced stack it is zero throughout. Any other zero there is a gap.
            own = gaps[:, pixel[0] - rows.start, pixel[1] - columns.start]
            own &= not own.all()
        for code in (*product.no_data, *([] if options.no_data is None else [options.no_data])):
            gaps |= phase == np.float32(code)
        phase[gaps] = np.nan
        return by_pixel(-phase if options.sign == "towards" else phase), coherence

    return RasterStack(head, grid, read, pixel, stated)
