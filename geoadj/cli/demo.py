"""``geoadj demo``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.errors import FileError

_TITLE = "Deformation of a simulated town"

# Centre, half length and width in m: a bridge, a dike, a settling district and so on.
_SITES = {
    "linear+temperature": ((1300, 2500), (550, 200), 18),
    "linear+temperature+step": ((2100, 2790), (250, 90), 18),
    "linear+seasonal": ((3200, 700), (250, 0), 170),
    "exponential": ((900, 900), (0, 0), 190),
    "linear+breakpoint": ((3300, 2200), (250, -600), 25),
    "linear+step": ((2100, 1500), (0, 0), 110),
    "linear+step+step": ((2000, 450), (300, 60), 35),
}


def demo(
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the files go.")
    ] = Path("geoadj-demo"),
) -> None:
    """Run the main job on a simulated scene, compare with the truth, and write the report."""
    from geoadj.cli.workflow import run
    from geoadj.insar import Selection
    from geoadj.insar.simulation import demonstration_scene
    from geoadj.io import write_series, write_table

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: {error.strerror}; name another folder with -o") from None
    scene = demonstration_scene()
    series = scene.series.replace(
        displacement=scene.series.displacement.round(1), coordinates=_town(scene.models)
    )
    report = folder / "geoadj-demo-report.html"
    # The folder may be the user's own, where plainer names are likely to be taken.
    source, temperature, output, truth = (
        folder / f"geoadj-demo-{name}.csv" for name in ("scene", "temperature", "result", "truth")
    )
    write_series(series, source)
    write_table({"date": series.dates, "celsius": scene.temperature.round(1)}, temperature)
    write_table({"id": series.ids, "model": scene.models, **scene.truth}, truth)
    typer.echo(
        f"$ geoadj select {source} -o {output} --temperature {temperature} "
        f"--wavelength {series.wavelength} --report {report} --max-velocity-std 0.5 "
        f'--title "{_TITLE}"'
    )
    blocks: list[Selection] = []
    run(
        {
            "sources": [source],
            "output": output,
            "temperature": temperature,
            "wavelength": series.wavelength,
            "report": report,
            "title": _TITLE,
            "max_velocity_std": 0.5,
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
    typer.echo(f"\nOpen the report in a browser: {report.resolve().as_uri()}")


def _town(models: Any) -> dict[str, Any]:
    """Coordinates in m that put each kind of motion in its own place, and the rest on streets."""
    import numpy as np

    random = np.random.default_rng(0)
    places = random.uniform(0, [4000, 3200], (len(models), 2))
    rows, across = np.arange(len(models)), random.integers(2, size=len(models))
    places[rows, across] = places[rows, across].round(-2) // 200 * 200
    places += random.normal(0, 10, places.shape)
    for model, (centre, along, width) in _SITES.items():
        here = models == model
        places[here] = centre + random.uniform(-1, 1, (here.sum(), 1)) * along
        places[here] += random.normal(0, width, (here.sum(), 2))
    easting, northing = (places + np.array([120_000, 480_000])).round(1).T
    return {"easting": easting, "northing": northing}
