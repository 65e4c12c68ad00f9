"""Figures of a whole scene: events by date, precision and reliability."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError
from geoadj.insar import TimeSeries
from geoadj.insar.kinematics.reliability import TermReliability, term_reliability
from geoadj.report.digest import Digest, Source
from geoadj.report.drawing import BLUE, GREY, INK, RED, blank_figure, tidy
from geoadj.report.point_view import term_words
from geoadj.report.residuals import ResidualCheck, check_residuals

_EVENTS = {
    "step": "Steps",
    "breakpoint": "Changes of rate",
    "relaxation": "Relaxations",
    "outlier": "Outliers",
}


def has_date_chart(digest: Digest) -> bool:
    return bool(digest.events) or bool(np.ptp(digest.listed.noise.date_variances))


def plot_events(source: Source, *, figure: Figure | None = None) -> Figure:
    """Points with an event on each date, by kind and direction, and the noise of each date."""
    digest = Digest.of(source)
    if not has_date_chart(digest):
        raise InputError("this result has no events; select with step, breakpoint or outlier")
    dates, variances = digest.timeline.dates, digest.listed.noise.date_variances
    kinds = [kind for kind in _EVENTS if kind in digest.events]
    if "relaxation" in kinds and not digest.events["relaxation"].any():  # as at most sites
        kinds.remove("relaxation")
    count = len(kinds) + bool(np.ptp(variances))
    figure = blank_figure(figure, 10, 0.7 + 1.25 * count)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    width = float(np.clip(420 / len(dates), 0.6, 6))
    for axes, kind in zip(panels, kinds, strict=False):
        towards, away = digest.events[kind]
        axes.vlines(dates, 0, towards, BLUE, linewidth=width, label="towards the satellite")
        axes.vlines(dates, 0, -away, RED, linewidth=width, label="away from it")
        most = 1.1 * max(towards.max(), away.max(), 1)
        axes.set(ylabel=f"{_EVENTS[kind]}\n(points)", ylim=(-most, most))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, symmetric=True))
        axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):,.0f}")
    if kinds:
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    if count > len(kinds):
        panels[-1].vlines(dates, 0, np.sqrt(variances), "#6b7680", linewidth=width)
        panels[-1].set(ylabel="Noise of the date\n(× usual)", ylim=(0, None))
    for axes in panels:
        tidy(axes, dated=True)
    figure.align_ylabels()
    return figure


def draw_shared(scene: TimeSeries) -> Figure:
    figure = blank_figure(None, 10, 2.0)
    axes = figure.subplots()
    axes.plot(scene.dates, scene.displacement[0], ".", color=INK, markersize=3)
    axes.set_ylabel("Mean of the\nscene (mm)")
    tidy(axes, dated=True)
    return figure


def plot_precision(
    source: Source, max_velocity_std: float | None = None, *, figure: Figure | None = None
) -> Figure:
    """The distribution of the velocities' standard deviations, with a criterion in mm/yr."""
    digest = _with_results(source)
    stds = digest.values["velocity_std"]
    stds = stds[np.isfinite(stds)]
    end = 1.1 * max(digest.quantile("velocity_std", 0.995), max_velocity_std or 0.0) or 1.0
    figure = blank_figure(figure, 5.2, 3.3)
    axes = figure.subplots()
    axes.stairs(*np.histogram(np.minimum(stds, end), 50, (0, end)), fill=True, color=BLUE)
    if max_velocity_std is not None:
        axes.axvline(max_velocity_std, color=RED, label=f"criterion: {max_velocity_std:g} mm/yr")
        axes.legend(frameon=False)
    axes.set(xlabel="Standard deviation of the velocity (mm/yr)", ylabel="Points")
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    tidy(axes)
    return figure


def plot_autocorrelation(source: Source, *, figure: Figure | None = None) -> Figure:
    """The residuals' autocorrelation against what the noise model predicts for them."""
    check = check_residuals(_with_results(source).sample)
    if check is None:
        raise InputError("the models fit exactly, so there are no residuals to draw")
    return draw_autocorrelation(check, figure)


def draw_autocorrelation(check: ResidualCheck, figure: Figure | None = None) -> Figure:
    figure = blank_figure(figure, 5.2, 3.3)
    axes, days = figure.subplots(), check.days[1:]
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(days, check.noise[1:], "--", color="#6b7680", linewidth=1, label="noise model")
    axes.plot(days, check.expected[1:], color=BLUE, label="noise model, less what the fit removes")
    axes.plot(days, check.observed[1:], "o", color=INK, markersize=3.5, label="residuals")
    low, high = axes.get_ylim()
    axes.set(xlabel="Time between two dates (days)", ylabel="Autocorrelation")
    axes.set(xlim=(0, None), ylim=(min(low, -0.1), max(high, 0.3)))
    axes.legend(frameon=False)
    tidy(axes)
    return figure


@one_blas_thread()
def typical_reliability(digest: Digest) -> dict[str, TermReliability]:
    """For a point without gaps that has the median noise and the median correlation."""
    return term_reliability(digest.settings, digest.quantile("sigma"), int(digest.quantile("mix")))


def plot_reliability(source: Source, *, figure: Figure | None = None) -> Figure:
    """By date, for a typical point: each event's MDV, its effect on the rate, bias to noise."""
    digest = _with_results(source)
    drawn = draw_reliability(digest, typical_reliability(digest), figure)
    if drawn is None:
        raise InputError("this result has no MDV by date; select with step, breakpoint or outlier")
    return drawn


def draw_reliability(
    digest: Digest, terms: Mapping[str, TermReliability], figure: Figure | None = None
) -> Figure | None:
    dated = [kind for kind in _EVENTS if kind in terms and terms[kind].dates is not None]
    kinds = [kind for kind in dated if np.isfinite(terms[kind].mdv).any()]
    if not kinds:
        return None
    figure = blank_figure(figure, 10, 5.4)
    panels = figure.subplots(3, len(kinds), sharex=True, squeeze=False)
    for column, kind in zip(panels.T, kinds, strict=True):
        term = terms[kind]
        curves = {
            f"MDV ({digest.unit(kind)})": term.mdv,
            "Velocity error\nif missed (mm/yr)": np.abs(term.velocity_bias),
            "Bias-to-noise ratio": term.bias_to_noise,
        }
        column[0].set_title(term_words(kind).capitalize(), loc="left")
        for axes, (label, values) in zip(column, curves.items(), strict=True):
            axes.plot(term.dates, values, color=BLUE, linewidth=1.2)
            axes.set_ylabel(label)
            if kind == "breakpoint" and np.nanmax(values) > 10 * np.nanmin(values) > 0:
                axes.set_yscale("log")  # the ends would flatten all else
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter(ticker.NullFormatter())
            else:
                axes.set_ylim(0, 1.1 * np.nanmax(values) or 1.0)
            tidy(axes, dated=True)
    figure.align_ylabels()
    return figure


def _with_results(source: Source) -> Digest:
    digest = Digest.of(source)
    if not digest.analysed:
        raise InputError("no point has a result, so there is nothing to draw; see their status")
    return digest
