"""``geoadj fit``."""

from typing import Annotated

import typer

from geoadj.cli import flags


def fit(
    source: flags.Source,
    output: flags.Output,
    model: Annotated[
        str,
        typer.Option(
            metavar="A+B",
            help="Such as linear+seasonal. An event's date is searched, or given: step@2021-05-03.",
        ),
    ],
    sigma: flags.Sigma = None,
    alpha: flags.Alpha = None,
    power: flags.Power = None,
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
    """Fit one given model to every point."""
    arguments = dict(locals())
    from geoadj.cli.workflow import run

    run(arguments)
