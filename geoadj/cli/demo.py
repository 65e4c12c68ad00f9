"""``geoadj demo``."""

from pathlib import Path
from typing import Annotated

import typer

from geoadj.errors import FileError


def demo(
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the files go.")
    ] = Path("geoadj-demo"),
) -> None:
    """Run the main job on a simulated scene, and compare the result with the truth."""
    from geoadj.cli.workflow import run
    from geoadj.insar import Selection
    from geoadj.insar.simulation import demonstration_scene
    from geoadj.io import write_series, write_table

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: {error.strerror}; name another folder with -o") from None
    scene = demonstration_scene()
    series = scene.series.replace(displacement=scene.series.displacement.round(1))
    # The folder may be the user's own, where plainer names are likely to be taken.
    source, temperature, output, truth = (
        folder / f"geoadj-demo-{name}.csv" for name in ("scene", "temperature", "result", "truth")
    )
    write_series(series, source)
    write_table({"date": series.dates, "celsius": scene.temperature.round(1)}, temperature)
    write_table({"id": series.ids, "model": scene.models, **scene.truth}, truth)
    typer.echo(
        f"$ geoadj select {source} -o {output} --temperature {temperature} "
        f"--wavelength {series.wavelength}"
    )
    blocks: list[Selection] = []
    run(
        {
            "sources": [source],
            "output": output,
            "temperature": temperature,
            "wavelength": series.wavelength,
        },
        blocks.append,
    )
    selection = Selection.concatenate(blocks)
    right = selection["model"] == scene.models
    covered = (
        abs(selection["velocity"] - scene.truth["velocity"]) <= 1.96 * selection["velocity_std"]
    )
    typer.echo(f"\nAgainst the truth in {truth}:")
    for name in dict.fromkeys(scene.models.tolist()):
        typer.echo(f"  {name:<24} {right[scene.models == name].mean():>6.1%} found")
    typer.echo(f"The 95% interval holds the true velocity at {covered.mean():.1%} of the points.")
