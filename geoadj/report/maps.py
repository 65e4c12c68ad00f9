"""Maps. Where points share a spot, the most extreme one is drawn: a mean would hide it."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geoadj.errors import InputError
from geoadj.insar.kinematics.canonical import Semiannual
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report import drawing
from geoadj.report.digest import Digest, Source
from geoadj.report.drawing import blank_figure, literal
from geoadj.report.formats import model_words
from geoadj.report.ground import Ground, cells_of, draw_dots, draw_frame, extreme_rows, ground_of
from geoadj.report.ranking import Behaviour

_DENSE = 50_000
"""Beyond this many points every cell has some extreme, so means are mapped too."""

_TITLES = {
    "velocity": "Velocity",
    "behaviour": "What the points do",
    "mean_velocity": "Mean velocity in each cell",
    "lasting_share": "Points with a lasting change in each cell",
    "model": "Chosen model",
    "velocity_std": "Standard deviation of the velocity",
    "temperature": "Thermal expansion",
    "seasonal": "Seasonal amplitude",
    "semiannual": "Half-year cycle",
    "quadratic": "Acceleration",
    "step": "Net size of steps",
    "breakpoint": "Change of rate",
    "relaxation": "Relaxation",
    "event_date": "Date of the lasting step or change of rate",
    "recent_departure": "Recent departure",
    "outlier": "Size of outliers",
    "anomaly": "Lasting and undecided anomalies",
}
_UNSIGNED = ("velocity_std", "seasonal", "lasting_share")
_MEAN_UNITS = {"mean_velocity": "mm/yr", "lasting_share": "%"}
BEHAVIOURS = {
    Behaviour.LASTING: ("Lasting change", drawing.RED),
    Behaviour.SHARED: ("The scene's change only", drawing.PURPLE),
    Behaviour.CYCLIC: ("Seasonal or thermal cycle", drawing.GREEN),
    Behaviour.PASSING: ("Outliers or an excursion only", drawing.YELLOW),
    Behaviour.MOVING: ("Steady, moving", drawing.SKY),
    Behaviour.STILL: ("Steady, no motion detected", drawing.GREY),
    Behaviour.NO_RESULT: ("No result", drawing.INK),
}
_FIT_LABELS = {Behaviour.MOVING: "Moving", Behaviour.STILL: "No significant velocity"}
_MODEL_COLOURS = [drawing.GREY, drawing.YELLOW, drawing.SKY, drawing.GREEN, drawing.ORANGE]
_MODEL_COLOURS += [drawing.BLUE, drawing.PURPLE, drawing.RED]


def behaviour_label(digest: Digest, kind: Behaviour) -> str:
    usual = BEHAVIOURS[kind][0]
    if kind == Behaviour.LASTING and digest.count(Behaviour.SHARED):
        return "Own lasting change"
    return _FIT_LABELS.get(kind, usual) if digest.settings.forced else usual


def map_title(name: str) -> str:
    return _TITLES.get(name, f"Term {name}")


def map_names(source: Source) -> list[str]:
    """The maps that this result has something to show on; none without coordinates."""
    digest = Digest.of(source)
    if digest.axes is None:
        return []
    values = {**digest.values, "event_date": digest.values.get("event_epoch", np.nan)}
    if digest.analysed > _DENSE:
        values["mean_velocity"] = values["velocity"]
        if not digest.settings.forced:
            values["lasting_share"] = values["velocity"]
    placed = np.isfinite(values["map x"]) & np.isfinite(values["map y"])
    own = [t.name for t in digest.settings.layout.library.terms if t.name not in _TITLES]
    names = [name for name in (*_TITLES, *own) if name in values]
    return [name for name in names if (placed & np.isfinite(values[name])).any()]


def plot_map(source: Source, name: str = "velocity", *, figure: Figure | None = None) -> Figure:
    """One of :func:`map_names`. The figure's first axes are in the input's coordinates."""
    digest = Digest.of(source)
    if name not in (names := map_names(digest)):
        others = f"choose from {', '.join(names)}" if names else "its points have no x and y"
        raise InputError(f"this result has no map of {name!r}; {others}")
    return draw_map(digest, name, blank_figure(figure, 5.6, 5.0))


def draw_map(digest: Digest, name: str, figure: Figure) -> Figure:
    ground, axes = _ground(digest), figure.subplots()
    assert digest.axes is not None
    draw_frame(axes, digest.axes, ground)
    axes.set_title(literal(map_title(name)), loc="left")
    if name in ("behaviour", "model"):
        _classes(axes, digest, ground, name)
    else:
        _quantity(axes, digest, ground, name)
    return figure


def listed_places(digest: Digest, figure: Figure) -> list[tuple[int, float, float]]:
    """Index, left and top of each listed point that has a place, in % of a map as last drawn."""
    ground = _ground(digest)
    to_figure = figure.axes[0].transData + figure.transFigure.inverted()
    places = to_figure.transform(np.c_[ground.x[digest.rows], ground.y[digest.rows]])
    return [(i, 100 * x, 100 - 100 * y) for i, (x, y) in enumerate(places) if np.isfinite(x + y)]


def _ground(digest: Digest) -> Ground:
    assert digest.axes is not None
    return ground_of(digest.axes, digest.values["map x"], digest.values["map y"])


def _cell_means(digest: Digest, ground: Ground, name: str) -> Floats:
    """For each point with a result, the mean over its cell."""
    values = digest.values["velocity"]
    rows, cells = cells_of(ground, values)
    if name == "lasting_share":
        values = 100.0 * (digest.values["behaviour"] == Behaviour.LASTING)
    means = np.full(len(values), np.nan)
    means[rows] = np.bincount(cells, values[rows])[cells] / np.bincount(cells)[cells]
    return means


def _quantity(axes: Axes, digest: Digest, ground: Ground, name: str) -> None:
    is_date = name == "event_date"
    if name in _MEAN_UNITS:
        values = _cell_means(digest, ground, name)
    else:
        values = digest.values["event_epoch" if is_date else name]
    rows = extreme_rows(ground, digest.values["event_strength"] if is_date else np.abs(values))
    if np.isnan(values).any():
        draw_dots(axes, ground, extreme_rows(ground, np.zeros(len(values))), color="#e4e7ea")
    shown = values[rows]
    bar: dict[str, Any] = {"location": "bottom", "shrink": 0.8, "aspect": 30, "pad": 0.02}
    if is_date:
        days = dates.date2num(digest.timeline.dates)
        scale = {"c": days[shown.astype(int)], "vmin": days[0], "vmax": days[-1]}
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        bar |= {"ticks": locator, "format": dates.ConciseDateFormatter(locator)}
        axes.figure.colorbar(draw_dots(axes, ground, rows, cmap="viridis", **scale), **bar)
        return
    limit = float(np.quantile(np.abs(shown), 0.99, method="higher")) or 1.0
    if name == "breakpoint":  # those near the ends are huge, and would leave the rest colourless
        limit = min(limit, 3 * float(np.median(np.abs(shown)))) or limit
    label = (
        {**_MEAN_UNITS, "anomaly": "mm", "recent_departure": "mm"}.get(name)
        or digest.unit(name)
        or "the term's own unit"
    )
    if name in _UNSIGNED or (
        name == Semiannual.name and Semiannual() in digest.settings.layout.parts
    ):
        dots, ends = (
            draw_dots(axes, ground, rows, c=shown, cmap="viridis_r", vmin=0, vmax=limit),
            "max",
        )
    else:
        dots = draw_dots(axes, ground, rows, c=shown, cmap="RdYlBu", vmin=-limit, vmax=limit)
        label, ends = f"← away from the satellite      {label}      towards it →", "both"
    axes.figure.colorbar(dots, label=label, extend=ends, **bar)


def _classes(axes: Axes, digest: Digest, ground: Ground, name: str) -> None:
    kinds, values = digest.values["behaviour"], digest.values[name]
    if name == "behaviour":
        legend = {int(k): (behaviour_label(digest, k), c) for k, (_, c) in BEHAVIOURS.items()}
        legend = {kind: entry for kind, entry in legend.items() if (kinds == kind).any()}
        rows = extreme_rows(ground, kinds)
    else:
        models, counts = digest.listed.coded("model").labels, np.bincount(values[values >= 0])
        common = sorted(np.flatnonzero(counts), key=lambda m: (-counts[m], models[m]))
        named = zip(common, _MODEL_COLOURS, strict=False)
        legend = {int(model): (model_words(models[model]), colour) for model, colour in named}
        if len(common) > len(legend):
            legend[-1] = "other models", drawing.INK
        rows = extreme_rows(ground, np.where(values >= 0, kinds, np.nan))
    colours = [legend.get(code, legend.get(-1, ("", "")))[1] for code in values[rows].tolist()]
    draw_dots(axes, ground, rows, c=colours)
    keys = [
        Line2D([], [], color=colour, marker="o", linestyle="", label=literal(text, 36))
        for text, colour in legend.values()
    ]
    if keys:
        place: Any = "outside lower center" if axes.figure.get_constrained_layout() else "best"
        owner = axes if place == "best" else axes.figure
        owner.legend(handles=keys, loc=place, ncols=2, frameon=False, fontsize="small")
