"""``geoadj report``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags


@flags.with_flags(flags.REPORT_SETTINGS)
def report(
    result: flags.Result,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="HTML", help="The report.")],
    **shared: Any,
) -> None:
    """Write the report of a result: one HTML file that works offline."""
    from geoadj.io import read_result_blocks
    from geoadj.report import write_report

    write_report(
        read_result_blocks(result), output, inputs=[result], **flags.report_settings(shared)
    )
    typer.echo(f"Report: {output}")
