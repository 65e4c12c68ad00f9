"""``geoadj update``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING

_FLAGS = {
    "alpha": Annotated[
        float | None,
        flags.option("--alpha", "P", "False-alarm rate of a point: as last time, or 0.01."),
    ],
    "power": Annotated[
        float | None,
        flags.option("--power", "P", "Chance of detecting an MDV: as last time, or 0.8."),
    ],
    "temperature": flags.TemperatureFile,
    "threads": flags.Threads,
}


@flags.with_flags(_FLAGS, flags.REPORTING, READING)
def update(
    result: flags.Result,
    new: Annotated[
        Path, typer.Argument(metavar="NEW", help="Time series with one or more later dates.")
    ],
    output: flags.Output,
    **shared: Any,
) -> None:
    """Test new acquisitions against each point's model. An .h5 output can be updated again."""
    from geoadj.cli.monitoring import run_update

    run_update(result, new, output, shared)
