"""``geoadj invert``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags

_FLAGS = flags.in_panels(
    {
        "Model": {
            "reference": (
                str | None,
                "ROW,COLUMN",
                "A stable pixel, or an area such as 10:15,40:45; or auto, closures or none. "
                "By default the file's, else auto.",
            ),
            "model": (
                str | None,
                "NAME",
                "deformation (the default), changing-velocity, constant-velocity or seasonal.",
            ),
            "repair": (bool, None, "Remove the fewest whole cycles that close all loops."),
            "iterative_repair": (bool, None, "Repair from pixel to pixel; slow, and in memory."),
            "height": (str | None, "joint|short-pairs", "Estimate and remove the DEM error."),
            "short_days": (float | None, "DAYS", "The longest of the short pairs: 12."),
        },
        "Noise and tests": {
            "no_weights": (bool, None, "Do not weight by coherence."),
            "looks": (float | None, "N", "Independent looks of the coherence."),
            "phase_sigma": (float | None, "RAD", "Noise of a pair, besides that from coherence."),
            "alpha": (float | None, "P", "Level of each pixel's tests: 0.05."),
            "normality": (bool, None, "Add the Kolmogorov-Smirnov test."),
        },
        "Choosing pairs": {
            "max_days": (float | None, "DAYS", "The longest span."),
            "max_baseline": (float | None, "M", "The longest perpendicular baseline."),
            "min_pair_coherence": (float | None, "C", "The lowest mean of an interferogram."),
            "min_coherence": (float | None, "C", "The lowest at which a pixel uses a pair."),
            "drop_bad": (bool, None, "Leave out the interferograms that the w-test names."),
        },
        "Further output": {
            "export_std": (Path | None, "OUT", "The standard deviation on every date."),
            "export_corrections": (Path | None, "OUT", "Every repaired phase."),
            "export_pairs": (Path | None, "OUT", "Closures and tests of each interferogram."),
        },
        "Reading": {
            "unit": (str | None, "rad|mm|cm|m", "Of the values; else as stated, or rad."),
            "sign": (str | None, "towards|away", "With which motion the values grow: away."),
            "no_data": (float | None, "VALUE", "A code for a missing phase."),
            **flags.GEOMETRY,
        },
    }
)


@flags.with_flags(_FLAGS, {"threads": flags.Threads})
def invert(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INTERFEROGRAMS", help="A folder of GeoTIFFs, or MintPy's ifgramStack.h5."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="The series: .h5 (MintPy), .csv, .parquet, .gpkg."
        ),
    ],
    **given: Any,
) -> None:
    """Turn unwrapped interferograms into time series."""
    from geoadj.cli.invert_workflow import run

    run(source, output, given)
