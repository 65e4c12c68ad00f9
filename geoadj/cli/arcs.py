"""``geoadj arcs``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING

_Repeated = list[str] | None

_FLAGS = flags.in_panels(
    {
        "Network": {
            "reference": (_Repeated, "ID", "A stable point; may be repeated. Else one is chosen."),
            "network": (str | None, "NAME", "delaunay (the default), local-delaunay or nearest."),
            "max_length": (float | None, "M", "The longest arc."),
            "neighbours": (int | None, "N", "For --network nearest: 8."),
            "no_reconnect": (bool, None, "Add no arcs across points that turn out to be noise."),
            "min_share": (float | None, "P", "Share of the pairs that a point needs: 0.5."),
        },
        "Model": {
            **flags.ARC_TERMS,
            "no_height": (bool, None, "Estimate no height."),
            "phase_sigma": (float | None, "RAD", "A point's noise in an image; else estimated."),
            "atmosphere_noise": (str | None, "RAD,M", "Its size and correlation length."),
        },
        "Ambiguities": {
            "resolver": (str | None, "NAME", "none, coherence, rmse, bootstrapping, ils or l1."),
            "detectors": (str | None, "A,B", "From threshold, closure, b-method, coherence."),
            "range": (
                _Repeated,
                "NAME=SIZE",
                "Search this far along an arc; may be repeated. velocity=60 (mm/yr), "
                "height=100 (m), temperature=0.5 (mm/K).",
            ),
        },
        "Corrections": {
            "control": (
                _Repeated,
                "ID=VELOCITY",
                "A known line-of-sight velocity in mm/yr; three remove a plane, and more a "
                "bilinear surface.",
            ),
            "control_std": (float | None, "MM/YR", "Standard deviation of those velocities: 0."),
            "filter_atmosphere": (bool, None, "Remove what is rough in time and smooth in space."),
        },
        "Further output": {
            "export_arcs": (Path | None, "OUT", "Every arc, with its status and estimates."),
            "export_arc_series": (Path | None, "OUT", "The used arcs' series, for geoadj select."),
        },
        "Reading a space-time matrix": {
            "layer": (str | None, "NAME", "The variable of the phases."),
            "dates": (Path | None, "FILE", "One date a line, for epochs that are only numbered."),
            **flags.GEOMETRY,
            "mother": (str | None, "DATE", "The image that all pairs share."),
            "sign": (str | None, "towards|away", "With which motion the phase grows: away."),
        },
    }
)
_READING = ("id_column", "x_column", "y_column", "crs", "date_order", "encoding")


@flags.with_flags(
    _FLAGS,
    {name: READING[name] for name in _READING},
    {"threads": flags.Threads, "report": flags.Report, "title": flags.Title},
)
def arcs(
    source: Annotated[
        Path,
        typer.Argument(metavar="STACK", help="Wrapped phases: HDF5, or an stmtools Zarr store."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Points and series: .csv, .parquet, .gpkg or .h5."
        ),
    ],
    **given: Any,
) -> None:
    """Estimate velocities, heights and time series from wrapped phases."""
    from geoadj.cli.arcs_workflow import run

    run(source, output, given)
