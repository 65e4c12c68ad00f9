"""Velocities along a line."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoadj.quality import critical_value
from geoadj.report.drawing import BLUE, INK, RED, blank_figure, tidy

if TYPE_CHECKING:
    from geoadj.insar.geometry import Profile

_SENSES = {"transversal": "to the right", "normal": "upwards"}


def plot_profile(profile: "Profile", *, figure: Figure | None = None) -> Figure:
    """Each component with 95% intervals, and a band between neighbours that move differently."""
    figure = blank_figure(figure, 9.0, 5.5)
    panels = figure.subplots(2, 1, sharex=True)
    for axes, name in zip(panels, reversed(profile.components), strict=True):
        _draw_component(axes, profile, name)
    panels[-1].set_xlabel("Chainage (m)")
    entries = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _draw_component(axes: Axes, profile: "Profile", name: str) -> None:
    chainage, velocity = profile["chainage"], profile[f"velocity_{name}"]
    margin = np.sqrt(critical_value(0.05, 1)) * profile[f"velocity_{name}_std"]
    known = ~np.isin(profile["status"], ["unresolved", f"{name}_unresolved"])
    axes.axhline(0.0, color=INK, linewidth=0.6)
    axes.errorbar(
        chainage[known],
        velocity[known],
        margin[known],
        fmt="o",
        color=BLUE,
        markersize=3,
        elinewidth=0.8,
        label="Velocity, with 95% interval",
    )
    if not known.all():  # Their values would set the scale, and say nothing.
        axes.plot(
            chainage[~known],
            np.zeros((~known).sum()),
            "x",
            color=INK,
            markersize=4,
            clip_on=False,
            transform=axes.get_xaxis_transform(),
            label="Not resolved by the geometry",
        )
    label = f"Differential motion (α = {profile.alpha:g} for the line)"
    for row in np.flatnonzero(profile[f"test_ratio_{name}"] > 1):
        axes.axvspan(chainage[row - 1], chainage[row], color=RED, alpha=0.3, label=label)
    axes.set_ylabel(f"{name.capitalize()}, {_SENSES[name]} (mm/yr)")
    tidy(axes)
