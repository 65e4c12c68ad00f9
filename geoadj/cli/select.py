"""``geoadj select``."""

from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING


@flags.with_flags(flags.ANALYSIS, flags.REPORTING, READING)
def select(
    sources: flags.Sources,
    output: flags.Output,
    rule: Annotated[
        str, typer.Option(metavar="NAME", help="calibrated, ratio, aic, bic or p-value.")
    ] = "calibrated",
    terms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="From exponential, quadratic, temperature, seasonal, semiannual, breakpoint, "
            "step, relaxation, outlier, irregular. By default all but quadratic, and temperature "
            "only if given. Other rules than calibrated also leave out semiannual, relaxation "
            "and irregular.",
        ),
    ] = None,
    max_events: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="By default any number; 1 with --rule ratio, and 2 with other rules. "
            "With heavy tails, outliers do not count.",
        ),
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="conditional, or exhaustive for all pairs of events."),
    ] = None,
    **shared: Any,
) -> None:
    """Choose the most probable kinematic model for every point."""
    from geoadj.cli.workflow import run

    own = {"rule": rule, "terms": terms, "max_events": max_events, "search": search}
    run({"sources": sources, "output": output, **own, **shared})
