"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_READING, _EXPORTS, _CORRECTIONS = "Reading the input", "Further output", "Corrections"

Source = Annotated[
    Path, typer.Argument(metavar="IN", help="An EGMS zip or CSV, or a CSV with a column a date.")
]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="The result table (.csv).")
]
Sigma = Annotated[
    float | None,
    _option("--sigma", "MM", "White noise of this size, instead of noise estimated from the data."),
]
Alpha = Annotated[
    float | None,
    _option("--alpha", "P", "False-alarm rate: 0.01, or under the B-method 1/(2 x epochs)."),
]
Power = Annotated[
    float | None,
    _option("--power", "P", "Chance of detecting an MDV: 0.8, or under the B-method 0.5."),
]
TemperatureFile = Annotated[
    Path | None, _option("--temperature", "CSV", "A date column and a Celsius column.")
]
Wavelength = Annotated[
    float | None, _option("--wavelength", "M", "Radar wavelength, for coherence and unwrapping.")
]
NoOffset = Annotated[
    bool, _option("--no-offset", None, "Take the reference date as free of noise.")
]
Threads = Annotated[int | None, _option("--threads", "N", "Threads to use; all cores by default.")]

ReferenceNoise = Annotated[
    bool,
    _option(
        "--reference-noise", None, "Remove each date's mean residual, real or not.", _CORRECTIONS
    ),
]
RepairUnwrapping = Annotated[
    bool,
    _option("--repair-unwrapping", None, "Remove jumps of whole half wavelengths.", _CORRECTIONS),
]

ExportFitted = Annotated[
    Path | None, _option("--export-fitted", "CSV", "Each point's model on every date.", _EXPORTS)
]
ExportCorrected = Annotated[
    Path | None, _option("--export-corrected", "CSV", "The series after corrections.", _EXPORTS)
]
ExportCorrections = Annotated[
    Path | None, _option("--export-corrections", "CSV", "Every correction made.", _EXPORTS)
]

Unit = Annotated[str | None, _option("--unit", "mm|cm|m", "Unit of the values.", _READING)]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy|ymd", "For dates such as 05/01/2019.", _READING)
]
DatePrefix = Annotated[
    str | None, _option("--date-prefix", "TEXT", "Which block of date columns to read.", _READING)
]
IdColumn = Annotated[str | None, _option("--id-column", "NAME", "The points' labels.", _READING)]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "Such as cp1250.", _READING)]
NoData = Annotated[
    list[str] | None,
    _option("--no-data", "VALUE", "A code for missing; may be repeated.", _READING),
]
