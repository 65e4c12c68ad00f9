"""``geoadj forecast``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING

_FLAGS = {
    "temperature": Annotated[
        Path | None,
        flags.option("--temperature", "CSV", "Celsius on the later dates; else the usual year."),
    ],
    **{name: READING[name] for name in ("date_order", "encoding")},
}


@flags.with_flags(_FLAGS)
def forecast(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT.h5", help="From select or fit with -o RESULT.h5.")
    ],
    until: Annotated[str, flags.option("--until", "DATE", "The last date, as YYYY-MM-DD.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help=".csv, .parquet or .gpkg.")
    ],
    **shared: Any,
) -> None:
    """Foretell what each point will show on later dates, with 95% limits."""
    from geoadj.cli.forecast_workflow import run_forecast

    run_forecast(result, until, output, shared)
