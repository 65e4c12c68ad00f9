"""Stacks of wrapped phases, in and out. Each format is imported when it is needed."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geoadj.errors import FileError, InputError
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.options import ReadOptions
from geoadj.io.phases.options import PhaseReadOptions
from geoadj.io.recognise import recognise_file
from geoadj.io.source import FilePath
from geoadj.settings import with_settings

if TYPE_CHECKING:
    from geoadj.insar import PhaseStack

HDF5_SUFFIXES = (".h5", ".hdf5")


def read_phase_stack(
    source: Any, options: PhaseReadOptions | None = None, **settings: Any
) -> "PhaseStack":
    """From geoadj's HDF5 layout, or a space-time matrix as a Zarr store or an xarray dataset.

    ``settings`` are fields of `PhaseReadOptions`. The stack's ``notes`` say what was assumed.
    """
    from geoadj.insar.xarrays import is_xarray
    from geoadj.io.phases.space_time import stack_of_matrix

    options = with_settings(PhaseReadOptions, options, settings)
    if is_xarray(source):
        return stack_of_matrix(source, options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"phases cannot be read from a {type(source).__name__}; give a path or an xarray "
            "dataset, or put arrays in PhaseStack"
        )
    match recognise_file(Path(source), ReadOptions())[0]:
        case "hdf5":
            from geoadj.io.phases.hdf5_stack import read_hdf5_stack

            return read_hdf5_stack(source, options)
        case "zarr":
            from geoadj.io.arrays.zarr_store import opened_store

            with opened_store(source) as dataset:
                return stack_of_matrix(dataset, options)
    raise InputError(
        f"{source} is neither an HDF5 file nor a Zarr store, so it holds no stack of phases; "
        "write one with geoadj.io.write_phase_stack. Displacement series go to geoadj select"
    )


def write_phase_stack(stack: "PhaseStack", path: FilePath, *, inputs: Inputs = ()) -> None:
    """As HDF5: whole or not at all, and never over one of ``inputs``."""
    from geoadj.insar import PhaseStack
    from geoadj.io.phases.hdf5_stack import fill_hdf5_stack

    if not isinstance(stack, PhaseStack):
        raise InputError(f"give a PhaseStack and then the path, not {type(stack).__name__}")
    check_phase_stack_path(path, inputs)
    with whole_files([path]) as (temporary,), writing(path):
        fill_hdf5_stack(temporary, stack)


def check_phase_stack_path(path: FilePath, inputs: Inputs) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in HDF5_SUFFIXES:
        raise FileError(f"{path}: a stack of phases is written as HDF5, so it must end in .h5")
