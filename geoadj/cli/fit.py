"""``geoadj fit``."""

from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING


@flags.with_flags(flags.ANALYSIS, flags.REPORTING, READING)
def fit(
    sources: flags.Sources,
    output: flags.Output,
    model: Annotated[
        str,
        typer.Option(
            metavar="A+B",
            help="Such as linear+seasonal. An event's date is searched, or given: step@2021-05-03.",
        ),
    ],
    **shared: Any,
) -> None:
    """Fit one given model to every point."""
    from geoadj.cli.workflow import run

    run({"sources": sources, "output": output, "model": model, **shared})
