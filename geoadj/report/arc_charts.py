"""Charts of arc processing: lengths, pairs, the noise of each image, and what a test would see."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoadj.insar import PhaseStack, PointEstimates
from geoadj.network.free import free_estimator
from geoadj.report import drawing


def length_chart(estimates: PointEstimates) -> Figure:
    figure, axes = _chart("Arcs by length", "Arcs")
    lengths, used = estimates.arcs.lengths, estimates.arcs.used
    longest = float(np.quantile(lengths, 0.99, method="higher")) or 1.0
    edges, below = np.linspace(0, longest, 31), np.zeros(30)
    for label, colour, own in ("used", drawing.SKY, used), ("not used", drawing.RED, ~used):
        counts = np.histogram(np.minimum(lengths[own], longest), edges)[0]
        axes.bar(edges[:-1], counts, 0.9 * edges[1], below, align="edge", color=colour, label=label)
        below = below + counts
    axes.set_xlabel("Length (m); the last bar has all longer ones")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(frameon=False)
    drawing.tidy(axes)
    return figure


def pair_chart(stack: PhaseStack) -> Figure:
    figure, axes = _chart("Images and pairs", "Perpendicular baseline (m)")
    graph = stack.pair_graph
    baselines = free_estimator(graph) @ stack.baselines
    # One line with gaps, since there may be thousands of pairs.
    ends = np.c_[graph.arcs, graph.arcs[:, 1]]
    broken = baselines[ends] * [1, 1, np.nan]
    axes.plot(stack.dates[ends].ravel(), broken.ravel(), color=drawing.GREY, linewidth=0.6)
    axes.plot(stack.dates, baselines, "o", color=drawing.BLUE, markersize=3.5)
    drawing.tidy(axes, dated=True)
    return figure


def noise_chart(estimates: PointEstimates) -> Figure:
    figure, axes = _chart("Noise of one point in each image", "Standard deviation (rad)")
    sigmas, dates = np.sqrt(estimates.model.noise.image_variances), estimates.stack.dates
    axes.vlines(dates, 0, sigmas, color=drawing.SKY, linewidth=1)
    axes.plot(dates, sigmas, "o", color=drawing.BLUE, markersize=3.5)
    axes.set_ylim(0, 1.15 * sigmas.max())
    per_mm = abs(estimates.stack.radians_per_mm)
    conversions = (lambda rad: np.asarray(rad) / per_mm, lambda mm: np.asarray(mm) * per_mm)
    axes.secondary_yaxis("right", functions=conversions).set_ylabel("mm")
    drawing.tidy(axes, dated=True)
    return figure


def detectability_chart(estimates: PointEstimates) -> Figure:
    figure, axes = _chart("Smallest detectable error in each image", "rad")
    sizes, dates, top = estimates.detectability.image_mdv, estimates.stack.dates, 3 * np.pi
    within = sizes <= top
    axes.plot(dates[within], sizes[within], "o", color=drawing.BLUE, markersize=3.5)
    axes.plot(dates[~within], np.full((~within).sum(), 0.98 * top), "^", color=drawing.RED)
    axes.axhline(2 * np.pi, color=drawing.RED, linewidth=1)
    place = axes.get_yaxis_transform()
    axes.text(0.01, 2 * np.pi + 0.15, "one cycle (2π)", color=drawing.RED, transform=place)
    axes.set_ylim(0, top)
    drawing.tidy(axes, dated=True)
    return figure


def _chart(title: str, unit: str) -> tuple[Figure, Axes]:
    figure = drawing.blank_figure(None, 5.2, 2.9)
    axes = figure.subplots()
    axes.set_title(title, loc="left")
    axes.set_ylabel(unit)
    return figure, axes
