"""``geoadj decompose``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING

_FLAGS = flags.in_panels(
    {
        "Places": {
            "cell": (float | None, "M", "Average in squares, or along --line in stretches."),
            "distance": (float | None, "M", "Pair single points up to this far apart instead."),
            "metric_crs": (str | None, "CODE", "Project all inputs to this system, in metres."),
        },
        "Geometry, for inputs that do not state it": {
            "incidence": (str | None, "A,B", "Degrees, one an input; an empty one is the file's."),
            "heading": (str | None, "A,B", "Direction of flight, such as 350,190."),
        },
        "Model": {
            "model": (str | None, "TERMS", "linear+seasonal, or linear below two years."),
            "sigma": (float | None, "MM", "White noise of a point; else noise is estimated."),
            "neglected_std": (float | None, "MM/YR", "Of north (0) or longitudinal (0.1) motion."),
            "join": (bool, None, "Write one vertical series from successive sensors instead."),
        },
        "Along a line": {
            "line": (Path | None, "FILE", "Vertices in a .csv; or .gpkg, .shp or .geojson."),
            "width": (float | None, "M", "Use points this far on either side: 20."),
            "slope": (float | None, "DEGREES", "Positive uphill."),
            "cant": (float | None, "DEGREES", "Positive if the right side is lower."),
            "profile": (Path | None, "OUT", "A table of differential motion."),
            "profile_figure": (Path | None, "OUT", "The same as .png, .pdf or .svg."),
            "alpha": (float | None, "P", "Chance of any false mark in the profile: 0.01."),
        },
        "Datum": {
            "reference": (str | None, "X,Y,RADIUS", "Refer all tracks to the points here, in m."),
            "stable_area": (float | None, "M", "Find a reference this wide, such as 500."),
            "surface": (Path | None, "TIF", "Correct positions against this surface model."),
            "height_column": (str | None, "NAME", "Heights in the surface model's datum."),
            "height_tolerance": (float | None, "M", "Scatter of the heights about it: 1."),
        },
        "Further output": {
            "export_series": (Path | None, "OUT", "Each component on each date, with its std."),
            "max_gap": (float | None, "DAYS", "The longest gap to interpolate across: 120."),
        },
    }
)


@flags.with_flags(
    _FLAGS, {n: flag for n, flag in READING.items() if n not in ("keep", "wavelength")}
)
def decompose(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="ASCENDING DESCENDING [MORE...]", help="Time series, or results in .h5."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT", help=".csv, .parquet, .gpkg or .tif."),
    ],
    **given: Any,
) -> None:
    """Combine tracks into east and up, or into the frame of a railway or dike."""
    if len(sources) < 2:
        raise typer.BadParameter("give two or more tracks, such as an ascending and a descending")
    if (given["cell"] is None) == (given["distance"] is None):
        raise typer.BadParameter("give either --cell or --distance, in m")
    from geoadj.cli.decompose_workflow import run

    run(sources, output, {n: v for n, v in given.items() if v is not None and v is not False})
