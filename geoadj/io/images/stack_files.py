"""Stacks of complex images, in and out. Each format is imported when it is needed."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from geoadj.errors import FileError, InputError
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.images.options import ImageReadOptions
from geoadj.io.images.sources import is_path, is_searched, source_files
from geoadj.io.phases.stack_files import HDF5_SUFFIXES
from geoadj.io.recognise import TIFF_SIGNATURES
from geoadj.io.source import FilePath, open_file, reading
from geoadj.settings import with_settings

if TYPE_CHECKING:
    from geoadj.insar import ImageStack


def read_image_stack(
    source: Any, options: ImageReadOptions | None = None, **settings: Any
) -> "ImageStack":
    """From geoadj's HDF5 layout, or from complex GeoTIFFs: a folder, a pattern, a list or one file.

    ``settings`` are fields of `ImageReadOptions`. The images stay in their files until a tile is
    read, from any thread. The stack's ``notes`` say what was assumed.
    """
    from geoadj.io.images.assembly import assembled
    from geoadj.io.images.geotiffs import find_geotiffs
    from geoadj.io.images.hdf5_images import find_hdf5_images

    if not isinstance(options, ImageReadOptions | None):
        raise InputError(f"give ImageReadOptions or settings by name, not {type(options).__name__}")
    options = with_settings(ImageReadOptions, options, settings)
    source = source if is_path(source) or not hasattr(source, "__next__") else list(source)
    paths = source_files(source)
    if is_path(options.mask):  # it may lie among the images
        paths = [path for path in paths if path.resolve() != Path(options.mask).resolve()] or paths
    stacks = [path for path in paths if _is_hdf5(path)]
    if not stacks:
        return assembled(find_geotiffs(paths, is_searched(source), options), options)
    if len(paths) > 1:
        raise InputError(
            f"{stacks[0]} is an HDF5 file, which must hold the whole stack, but is one of "
            f"{len(paths)} inputs; name it alone, and see docs/scatterer-files.md for the layout"
        )
    return assembled(find_hdf5_images(paths[0], options), options)


def write_image_stack(stack: "ImageStack", path: FilePath, *, inputs: Inputs = ()) -> None:
    """As HDF5, a tile at a time: whole or not at all, and never over its files or ``inputs``."""
    from geoadj.insar import ImageStack
    from geoadj.io.images.hdf5_images import fill_hdf5_images

    if not isinstance(stack, ImageStack):
        raise InputError(f"give an ImageStack and then the path, not {type(stack).__name__}")
    check_destination(path, inputs)
    check_destination(
        path, [f for a in (stack.images, stack.mask) for f in getattr(a, "files", ())]
    )
    if Path(path).suffix.lower() not in HDF5_SUFFIXES:
        raise FileError(f"{path}: a stack of images is written as HDF5, so it must end in .h5")
    with whole_files([path]) as (temporary,), writing(path):
        fill_hdf5_images(temporary, stack)


def _is_hdf5(path: Path) -> bool:
    with open_file(path) as file, reading(str(path), packed=False):
        start = file.read(4)
    if start != b"\x89HDF" and start not in TIFF_SIGNATURES:
        what = "neither a GeoTIFF nor an HDF5 file" if start else "empty"
        raise InputError(
            f"{path} is {what}; export the images as complex GeoTIFFs, or see "
            "docs/scatterer-files.md for the HDF5 layout"
        )
    return start == b"\x89HDF"
