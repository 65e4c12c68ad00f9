"""``geoadj scatterers``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING

DIKE_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "selector": (str | None, "NAME", "Of the pairs: threshold (the default), diagonal or mean."),
    "min_coherence": (float | None, "C", "Of a pair: 0.4, or more if noise would reach that."),
    "bandwidth": (int | None, "N", "For --selector diagonal, the most images apart: 10."),
    "mean_coherence": (float | None, "C", "For --selector mean, that of an image: 0.4."),
    "estimator": (str | None, "NAME", "periodogram (the default) or least-squares."),
    "screening": (str | None, "NAME", "formal (the default) or published."),
    "reference": (str | None, "ID", "A stable point scatterer. Else one is chosen."),
    "max_length": (float | None, "M", "The longest arc: 500."),
    **flags.ARC_TERMS,
    "range": (
        list[str] | None,
        "NAME=SIZE",
        "Search this far along an arc; may be repeated. velocity=20 (mm/yr), height=10 (m).",
    ),
}
_FLAGS = flags.in_panels(
    {
        "Point scatterers": {
            "max_dispersion": (float | None, "D", "Of the amplitude: 0.25, unless --min-scr."),
            "min_scr": (float | None, "RATIO", "Of signal to clutter."),
            "max_consistency": (float | None, "MM", "Spatio-temporal consistency."),
            "calibrate": (bool, None, "Bring all images to the same mean amplitude."),
        },
        "Distributed scatterers": {
            "no_distributed": (bool, None, "Put only point scatterers in OUT."),
            "test": (str | None, "NAME", "For homogeneous pixels: ks (the default), ad or mean."),
            "homogeneity_alpha": (float | None, "P", "The level of that test: 0.05."),
            "window": (str | None, "ROWS,COLUMNS", "Odd numbers of pixels: 9,9."),
            "stride": (int | None, "N", "Pixels between windows; by default none overlap."),
            "min_pixels": (int | None, "N", "Homogeneous pixels that a window needs: 25."),
            "min_distance": (float | None, "M", "Keep windows this far from a point: 6."),
            "pixels_per_look": (float | None, "N", "Oversampling by area; else measured."),
            "alpha": (float | None, "P", "Chance that a window of noise passes: 0.01."),
        },
        "The dike method": {
            "dike": (Path | None, "OUT", "Write each window's velocity, by its nearest point."),
            **DIKE_FLAGS,
        },
        "Further output": {
            "export_scatterers": (Path | None, "OUT", "Every scatterer, with its measures."),
        },
        "Reading the images": {
            "dates": (Path | None, "FILE", "One date a line, if the images do not name theirs."),
            **flags.GEOMETRY,
            "no_height": (bool, None, "Do without baselines, and estimate no height."),
            "spacing": (str | None, "M,M", "On the ground, between rows and between columns."),
            "mask": (Path | None, "TIF", "Zero leaves a pixel out; only equal numbers are joined."),
            "sign": (str | None, "towards|away", "With which motion an image's phase grows."),
            "coregister": (bool, None, "Resample the images to the grid of the middle one."),
            "tile_size": (int | None, "N", "The side of a tile in pixels, which bounds memory."),
        },
    }
)


@flags.with_flags(
    _FLAGS,
    {name: READING[name] for name in ("crs", "date_order", "encoding")},
    {"threads": flags.Threads, "report": flags.Report, "title": flags.Title},
)
def scatterers(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="STACK...", help="Complex images: HDF5, GeoTIFFs, or a folder of those."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Phases and weights for geoadj arcs: .h5."
        ),
    ],
    **given: Any,
) -> None:
    """Find point and distributed scatterers in a stack of complex images."""
    from geoadj.cli.scatterers_workflow import run

    run(sources, output, given)
