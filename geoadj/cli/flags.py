"""Arguments and options that several commands share."""

import inspect
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from geoadj.errors import InputError

Command = TypeVar("Command", bound=Callable[..., None])


def option(name: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def in_panels(panels: Mapping[str, Mapping[str, tuple[Any, str | None, str]]]) -> dict[str, Any]:
    """Flags that are named as their arguments, each from its type, metavar and help."""
    return {
        name: Annotated[kind, option(f"--{name.replace('_', '-')}", metavar, text, panel)]
        for panel, members in panels.items()
        for name, (kind, metavar, text) in members.items()
    }


def assignments(texts: list[str] | None, flag: str, takes: str) -> dict[str, float]:
    """The values of a repeated flag of the form NAME=NUMBER."""
    values: dict[str, float] = {}
    for text in texts or ():
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise InputError(f"{flag} takes {takes}, not {text!r}")
        if values.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} two values; keep one")
    return values


def given_fields(options: Any, given: Mapping[str, Any]) -> Any:
    """The flags that were given and are named as fields of this class of options."""
    names = [field.name for field in options.__attrs_attrs__]
    return {name: given[name] for name in names if given.get(name) is not None}


def require_with(given: Mapping[str, Any], name: str, needed: str, value: Any = None) -> None:
    """Refuse a flag that would be ignored without another, or without this ``value`` of it."""
    present = given.get(needed) is not None if value is None else given.get(needed) == value
    if given.get(name) is not None and not present:
        one, other = (f"--{flag.replace('_', '-')}" for flag in (name, needed))
        raise InputError(
            f"{one} goes with {other} {value or ''}".rstrip() + "; add that, or leave it out"
        )


GEOMETRY: dict[str, tuple[Any, str | None, str]] = {
    "baselines": (Path | None, "FILE", "Rows of a date and a perpendicular baseline in m."),
    "wavelength": (float | None, "M", "Radar wavelength."),
    "slant_range": (float | None, "M", "Distance to the satellite."),
    "incidence": (float | None, "DEGREES", "Incidence angle."),
}
ARC_TERMS: dict[str, tuple[Any, str | None, str]] = {
    "terms": (str | None, "A,B", "quadratic, temperature, seasonal, step@DATE and so on."),
    "temperature": (Path | None, "CSV", "A date column and a Celsius column."),
}

_EXPORTS, _CORRECTIONS = "Further output", "Corrections"

Sources = Annotated[
    list[Path],
    typer.Argument(metavar="IN...", help="A file of time series; or several, each by itself."),
]
Output = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="OUT", help="The result: .csv, .parquet, .gpkg, .tif or .h5."
    ),
]
Sigma = Annotated[
    float | None,
    option("--sigma", "MM", "White noise of this size, instead of noise estimated from the data."),
]
Tails = Annotated[
    str | None,
    option("--tails", "KIND", "heavy or gaussian. Estimated noise has heavy tails by default."),
]
Alpha = Annotated[
    float | None,
    option("--alpha", "P", "False-alarm rate: 0.01, or under the B-method 1/(2 x epochs)."),
]
Power = Annotated[
    float | None,
    option("--power", "P", "Chance of detecting an MDV: 0.8, or under the B-method 0.5."),
]
TemperatureFile = Annotated[
    Path | None, option("--temperature", "CSV", "A date column and a Celsius column.")
]
NoOffset = Annotated[bool, option("--no-offset", None, "Take the reference date as free of noise.")]
Threads = Annotated[int | None, option("--threads", "N", "Threads to use; all cores by default.")]

ReferenceNoise = Annotated[
    bool,
    option(
        "--reference-noise", None, "Remove each date's mean residual, real or not.", _CORRECTIONS
    ),
]
RepairUnwrapping = Annotated[
    bool,
    option("--repair-unwrapping", None, "Remove jumps of whole half wavelengths.", _CORRECTIONS),
]

ExportFitted = Annotated[
    Path | None, option("--export-fitted", "OUT", "Each point's model on every date.", _EXPORTS)
]
ExportEvents = Annotated[
    Path | None, option("--export-events", "OUT", "A row for each event of each point.", _EXPORTS)
]
ExportCorrected = Annotated[
    Path | None, option("--export-corrected", "OUT", "The series after corrections.", _EXPORTS)
]
ExportCorrections = Annotated[
    Path | None, option("--export-corrections", "OUT", "Every correction made.", _EXPORTS)
]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Spread the work over this Dask cluster.")
]

ANALYSIS = {
    "sigma": Sigma,
    "tails": Tails,
    "alpha": Alpha,
    "power": Power,
    "temperature": TemperatureFile,
    "no_offset": NoOffset,
    "threads": Threads,
    "scheduler": Scheduler,
    "reference_noise": ReferenceNoise,
    "repair_unwrapping": RepairUnwrapping,
    "export_events": ExportEvents,
    "export_fitted": ExportFitted,
    "export_corrected": ExportCorrected,
    "export_corrections": ExportCorrections,
}

Result = Annotated[
    Path, typer.Argument(metavar="RESULT.h5", help="From select, fit or update with -o RESULT.h5.")
]
Report = Annotated[Path | None, option("--report", "HTML", "Also write the report.", "Report")]
Title = Annotated[str | None, option("--title", "TEXT", "The report's heading.", "Report")]
MaxVelocityStd = Annotated[
    float | None,
    option("--max-velocity-std", "MM/YR", "Count the points that are this precise.", "Report"),
]
Listed = Annotated[
    int | None, option("--listed", "N", "Points to list with their series; 100.", "Report")
]

REPORT_SETTINGS = {"title": Title, "max_velocity_std": MaxVelocityStd, "listed": Listed}
REPORTING = {"report": Report, **REPORT_SETTINGS}


def report_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of ``ReportOptions`` that were given."""
    return {name: arguments[name] for name in REPORT_SETTINGS if arguments.get(name) is not None}


def with_flags(*groups: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command these groups of flags, which arrive in its ``**shared``."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if get_args(flag)[0] is bool else None,
                annotation=flag,
            )
            for group in groups
            for name, flag in group.items()
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
        return command

    return decorate
