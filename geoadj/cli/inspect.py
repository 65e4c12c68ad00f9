"""``geoadj inspect``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING


@flags.with_flags(READING)
def inspect(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A file of time series.")],
    **reading: Any,
) -> None:
    """Show what is read from a file, and how."""
    from geoadj.io import ReadOptions, inspect_series

    typer.echo(inspect_series(source, ReadOptions(**reading)))
