"""Tells the kind of a file from its first bytes."""

import zipfile
from pathlib import Path

from geoadj.errors import InputError
from geoadj.io.options import FORMATS, ReadOptions
from geoadj.io.source import (
    ZIP_SIGNATURES,
    check_unpacked,
    choose_layer,
    members_ending,
    open_file,
    reading,
)

_SIGNATURES = {
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"SQLite format": "geopackage",
    b"\x00\x00\x27\x0a": "shapefile",
}
_NOT_READ = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook"}
TIFF_SIGNATURES = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_RASTER_COMMANDS = "complex images go to geoadj scatterers, and interferograms to geoadj invert"
_ZARR_FILES = (".zgroup", ".zmetadata", "zarr.json")


def recognise_file(path: Path, options: ReadOptions) -> tuple[str, str]:
    """The kind of file, and the member to read if it is a zip file with a layer in it."""
    given = FORMATS[options.format] if options.format else None
    with reading(str(path), packed=False):
        if path.is_dir():
            if given in ("zarr", "parquet"):
                return given, ""
            if any((path / name).exists() for name in _ZARR_FILES):
                return "zarr", ""
            suffixes = {member.suffix.lower() for member in path.iterdir()}
            if suffixes & {".tif", ".tiff"} and not any(path.rglob("*.parquet")):
                raise InputError(f"{path} holds TIFF images, not points; {_RASTER_COMMANDS}")
            return "parquet", ""
    with open_file(path) as stream, reading(str(path), packed=False):
        start = stream.read(16)
    if start.startswith(ZIP_SIGNATURES) and given in (None, "shapefile", "geopackage"):
        with reading(str(path), packed=True), zipfile.ZipFile(path) as archive:
            return _recognise_archive(path, archive, given, options.layer)
    if given:
        return given, ""
    if start.startswith(TIFF_SIGNATURES):
        raise InputError(
            f"{path} is a TIFF image, not a table of points; export time series as CSV or xlsx; "
            + _RASTER_COMMANDS
        )
    for signature, kind in _NOT_READ.items():
        if start.startswith(signature):
            raise _not_read(path, kind)
    if path.suffix.lower() == ".dbf" and start.startswith(b"\x03"):
        return "shapefile", ""
    return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "csv"), ""


def _recognise_archive(
    path: Path, archive: zipfile.ZipFile, given: str | None, layer: str | None
) -> tuple[str, str]:
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        return given or "xlsx", ""
    if "content.xml" in members:
        raise _not_read(path, "an OpenDocument workbook")
    for kind, extension in ("shapefile", ".shp"), ("geopackage", ".gpkg"):
        if given in (None, kind) and (found := members_ending(members, (extension,))):
            unpacked = sum(member.file_size for member in archive.infolist())
            check_unpacked(str(path), unpacked, path.stat().st_size)
            stems = {member[: -len(extension)]: member for member in found}
            wanted = layer if kind == "shapefile" or len(found) > 1 else None
            return kind, stems[choose_layer(str(path), list(stems), wanted)]
    return given or "csv", ""


def _not_read(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is {kind}, which geoadj does not read; export it as CSV or xlsx")
