"""File to file, for the command that tests new acquisitions."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import attrs
import typer

from geoadj.cli.progress import progress_line
from geoadj.cli.reporting import Report
from geoadj.cli.stopping import stopping_promptly
from geoadj.insar import SelectionOptions
from geoadj.io.destination import whole_files
from geoadj.io.file_analysis import FileAnalysis
from geoadj.io.options import ReadOptions
from geoadj.io.write import open_outputs
from geoadj.io.writers.output_tables import result_block


def run_update(result: Path, new: Path, output: Path, flags: Mapping[str, Any]) -> None:
    reading = ReadOptions(**{n: flags[n] for n in attrs.fields_dict(ReadOptions) if n in flags})
    options = SelectionOptions(**{name: flags[name] for name in ("alpha", "power", "threads")})
    analysis, summary = FileAnalysis(reading, options, temperature_file=flags["temperature"]), None
    inputs = result, new, analysis.temperature_file
    report = Report.if_asked(flags, inputs)
    with (
        stopping_promptly(),
        progress_line() as show,
        whole_files([report.path] if report else []) as pages,
        open_outputs([output], inputs) as (table,),
    ):
        show(f"Matching {new.name}")
        blocks: Any = analysis.updates(result, new)
        with closing(blocks):
            for block in blocks:
                table.write(result_block(block))
                if report:
                    report.builder.add(block)
                summary = block.tally() if summary is None else summary + block.tally()
                show("Points", None, summary.statuses.total())
        if report:
            show("Drawing the report")
            report.fill(pages[0])
        show("Writing")
    typer.echo("\n".join([str(summary), *table.notes, f"Result: {output}"]))
    if report:
        typer.echo(f"Report: {report.path}")
