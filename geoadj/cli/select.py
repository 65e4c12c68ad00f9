"""``geoadj select``."""

from typing import Annotated

import typer

from geoadj.cli import flags


def select(
    source: flags.Source,
    output: flags.Output,
    sigma: flags.Sigma = None,
    rule: Annotated[
        str, typer.Option(metavar="NAME", help="calibrated, ratio, aic, bic or p-value.")
    ] = "calibrated",
    alpha: flags.Alpha = None,
    power: flags.Power = None,
    terms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="From exponential, quadratic, temperature, seasonal, breakpoint, step, outlier. "
            "By default all but quadratic, and temperature only if given.",
        ),
    ] = None,
    max_events: Annotated[
        int | None, typer.Option(metavar="N", help="0, 1 or 2. By default 2; 1 with --rule ratio.")
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="conditional, or exhaustive for all pairs of events."),
    ] = None,
    temperature: flags.TemperatureFile = None,
    wavelength: flags.Wavelength = None,
    no_offset: flags.NoOffset = False,
    threads: flags.Threads = None,
    reference_noise: flags.ReferenceNoise = False,
    repair_unwrapping: flags.RepairUnwrapping = False,
    export_fitted: flags.ExportFitted = None,
    export_corrected: flags.ExportCorrected = None,
    export_corrections: flags.ExportCorrections = None,
    unit: flags.Unit = None,
    date_order: flags.DateOrder = None,
    date_prefix: flags.DatePrefix = None,
    id_column: flags.IdColumn = None,
    encoding: flags.Encoding = None,
    no_data: flags.NoData = None,
) -> None:
    """Choose the most probable kinematic model for every point."""
    arguments = dict(locals())
    from geoadj.cli.workflow import run

    run(arguments)
