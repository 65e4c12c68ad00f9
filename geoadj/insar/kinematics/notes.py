"""The settings of a run in words, for its summary."""

import numpy as np

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.canonical import Temperature
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.series import TimeSeries

_NOISY = 2.0
"""A date with this many times the typical variance is worth a mention."""


def describe_run(
    series: TimeSeries,
    batch: Analysis,
    options: SelectionOptions,
) -> tuple[str, ...]:
    layout, reference_noise, shared = batch.layout, batch.reference_noise, batch.shared
    notes = [
        f"Model: {layout.library.models[-1].name}" if batch.forced else _library(batch),
        f"Rule: {batch.rule.describe()}",
        f"Noise: {_noise(batch, options)}",
    ]
    if shared is not None:
        notes.append(f"Shared by the scene: {shared.description}")
    if not layout.library.offset:
        origin = series.dates[layout.timeline.origin]
        left_out = ", which is zero everywhere and left out" if layout.drops_origin else ""
        notes.append(f"No offset: every model is zero on {origin}{left_out}")
    uses_temperature = Temperature() in layout.parts or any(
        "dT" in str(getattr(part, "expression", "")) for part in layout.parts
    )
    if options.temperature is not None and not uses_temperature:
        notes.append("Temperature: given, but the temperature term is not among the terms")
    if (np.diff(series.input_order) < 0).any():
        notes.append("Dates: sorted, along with the values given for each date")
    if reference_noise is not None:
        size = np.sqrt(np.mean(reference_noise**2))
        notes.append(f"Reference noise: {size:.2f} mm RMS removed")
    return (*notes, "Units: mm and mm/yr, positive towards the satellite")


def _library(batch: Analysis) -> str:
    layout = batch.layout
    library = layout.library
    names = ", ".join(
        [part.name for part in layout.parts] + ["irregular"] * (library.irregular and batch.heavy)
    )
    if batch.names_outliers and len(library.events) == 1:
        return f"Library: {names}; no events but outliers"
    if library.further_events != 0:
        most = (
            "any number of events"
            if library.further_events is None
            else f"{layout.most_events} events at most"
        )
        return f"Library: {names}; {most}"
    events = ("no events", "one event at most", "two events at most")[library.max_events]
    return f"Library: {names}; {events} ({layout.hypotheses(layout.observations):,} hypotheses)"


def _noise(batch: Analysis, options: SelectionOptions) -> str:
    if options.covariance is not None:
        return "the covariance given"
    if options.sigma is not None:
        size = f"{float(options.sigma):g} mm" if np.ndim(options.sigma) == 0 else "as given"
        return f"white, sigma {size}"
    if batch.noise.matrix is not None or not batch.noise.shares.any():
        return "the structure given, scaled to each point"
    noisy = int((batch.noise.date_variances > _NOISY).sum())
    return (
        f"estimated for each point; correlation time {batch.noise.correlation_days:.3g} days, "
        f"{noisy} noisy date{'' if noisy == 1 else 's'}{describe_tails(batch.noise)}"
    )


def describe_tails(noise: NoiseModel) -> str:
    """To follow the rest of a noise's description."""
    if noise.tails is None:
        return ""
    size, dates = noise.bursts
    tails = (
        f"heavy tails ({noise.tails:.2g} degrees of freedom)" if noise.tails < 99 else "light tails"
    )
    return f"; {tails}" + f", bursts of ±{size:.0%} over {dates:.2g} dates" * bool(size)
