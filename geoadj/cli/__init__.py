"""The ``geoadj`` command. Commands import the library when they run, so that help is quick."""

import gc
import sys
from typing import Annotated, Any

import typer

from geoadj._version import __version__
from geoadj.cli import (
    adjust,
    arcs,
    decompose,
    demo,
    fit,
    forecast,
    inspect,
    invert,
    plan,
    plot,
    report,
    scatterers,
    select,
    update,
)
from geoadj.errors import GeoadjError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, list[Any]] = {
    "Time series": [demo.demo, inspect.inspect, select.select, fit.fit, decompose.decompose],
    "Reports and monitoring": [
        report.report,
        plot.plot,
        forecast.forecast,
        update.update,
        plan.plan,
    ],
    "From radar data to time series": [scatterers.scatterers, arcs.arcs, invert.invert],
    "Surveys": [adjust.adjust],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geoadj {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Kinematic models of InSAR points, and survey networks, with precision and reliability."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 1 after an error in the input, and 2 after one in the usage."""
    for stream in (sys.stdout, sys.stderr):  # a console's code page may lack a user's letters
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="geoadj")
    except GeoadjError as error:
        typer.echo(f"geoadj: error: {error}", err=True)
        sys.exit(1)
    except MemoryError:
        typer.echo("geoadj: error: out of memory; split the file, or use fewer --threads", err=True)
        sys.exit(1)


def run() -> None:
    """The process that the ``geoadj`` command starts."""
    # Imports make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000, 10, 10)
    try:
        main()
    finally:
        gc.freeze()
