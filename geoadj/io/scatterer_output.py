"""The tables of scatterers and of the dike method, with the meaning of their columns."""

from pathlib import Path
from typing import TYPE_CHECKING

from geoadj.errors import FileError
from geoadj.io.destination import Inputs
from geoadj.io.phases.stack_files import HDF5_SUFFIXES
from geoadj.io.source import FilePath
from geoadj.io.write import check_output
from geoadj.io.writers.writer import Block

if TYPE_CHECKING:
    from geoadj.insar import DikeEstimates, Scatterers
    from geoadj.insar.scatterers import LocalGradients

_MEANINGS = {
    "id": ("", "row times the number of columns, plus column"),
    "row": ("", "of the pixel, from zero"),
    "column": ("", "of the pixel, from zero"),
    "x": ("", "of the pixel, or the mean of a window's homogeneous pixels"),
    "y": ("", "of the pixel, or the mean of a window's homogeneous pixels"),
    "kind": ("", "point or distributed"),
    "status": ("", "ok, or why there is no result"),
    "amplitude": ("", "mean amplitude"),
    "dispersion": ("1", "standard deviation of the amplitude over its mean"),
    "scr": ("1", "signal-to-clutter ratio"),
    "consistency": ("mm", "spatio-temporal consistency"),
    "looks": ("1", "independent looks"),
    "linking_fit": ("1", "mean cosine of what the linked phases leave of the pairs"),
    "epochs": ("1", "dates with a phase"),
    "phase_std": ("rad", "RMS standard deviation of the phase on one date"),
    "velocity": ("mm/yr", "mean rate, relative to the reference"),
    "height": ("m", "height that the phases still held, relative to the reference"),
    "anchor": ("", "id of the point scatterer that the arc starts from, or -1"),
    "arc_velocity": ("mm/yr", "mean rate, relative to the anchor"),
    "arc_height": ("m", "height, relative to the anchor"),
    "length": ("m", "length of the arc"),
    "pairs": ("1", "pairs used"),
    "rmse": ("rad", "weighted RMS of the residuals"),
    "p_value": ("1", "chance that noise would fit as well"),
    "published": ("", "1 if the arc passes the published screening"),
}


def check_scatterer_table(path: FilePath, inputs: Inputs) -> None:
    if Path(path).suffix.lower() in HDF5_SUFFIXES:
        raise FileError(
            f"{path}: write this table to .csv, .parquet, .gpkg or .tif; HDF5 is for the stack of "
            "phases (-o, or write_phase_stack)"
        )
    check_output(path, inputs)


def scatterer_block(result: "Scatterers | DikeEstimates | LocalGradients") -> Block:
    known = {f"{n}_std": (unit, f"standard deviation of {n}") for n, (unit, _) in _MEANINGS.items()}
    known |= _MEANINGS
    meanings = {name: known.get(name, ("", "")) for name in result.columns}
    return Block(result.table, result.georeference, meanings)
