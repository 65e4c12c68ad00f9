"""File to file, for the command that tests new acquisitions."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import attrs
import typer

from geoadj.cli.stopping import stopping_promptly
from geoadj.cli.workflow import _progress as progress_line
from geoadj.insar import SelectionOptions
from geoadj.io.jobs import Job
from geoadj.io.options import ReadOptions
from geoadj.io.write import open_outputs
from geoadj.io.writers.output_tables import result_block


def run_update(result: Path, new: Path, output: Path, flags: Mapping[str, Any]) -> None:
    reading = ReadOptions(**{n: flags[n] for n in attrs.fields_dict(ReadOptions) if n in flags})
    options = SelectionOptions(**{name: flags[name] for name in ("alpha", "power", "threads")})
    job, summary = Job(reading, options, temperature_file=flags["temperature"]), None
    with (
        stopping_promptly(),
        progress_line() as show,
        open_outputs([output], (result, new, job.temperature_file)) as (table,),
    ):
        show(f"Matching {new.name}")
        blocks: Any = job.updates(result, new)
        with closing(blocks):
            for block in blocks:
                table.write(result_block(block))
                summary = block.tally() if summary is None else summary + block.tally()
                show("Points", None, summary.statuses.total())
        show("Writing")
    typer.echo("\n".join([str(summary), *table.notes, f"Result: {output}"]))
