"""``geoadj plot``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from geoadj.cli import flags


def plot(
    result: flags.Result,
    identifier: Annotated[str, typer.Argument(metavar="ID", help="The point's id.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help=".png, .pdf or .svg; by default point-ID.png."
        ),
    ] = None,
) -> None:
    """Draw one point: its series, its model with a confidence band, and the residuals."""
    from geoadj.io import read_result_blocks
    from geoadj.report import plot_point
    from geoadj.report.drawing import check_figure_path, write_figure

    name = re.sub(r"[^\w.-]", "_", identifier)[:60]
    output = output or Path(f"point-{name}.png")
    check_figure_path(output, [result])
    write_figure(plot_point(read_result_blocks(result), identifier), output, [result])
    typer.echo(f"Figure: {output}")
