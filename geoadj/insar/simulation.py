"""Seeded scenes of displacement time series whose true models are known."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import finite_array, require
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates, days_since
from geoadj.insar.kinematics.events import Breakpoint
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.noise import markov_noise
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.sensors import SENTINEL_1_WAVELENGTH
from geoadj.insar.series import TimeSeries


def _every_eleven_days() -> Dates:
    return np.datetime64("2020-01-03") + np.timedelta64(11, "D") * np.arange(126)


@attrs.frozen(eq=False, kw_only=True)
class Simulator:
    """The size of each term, in the units of its result column, and the noise.

    ``sigma`` and ``correlated_share`` are a number, or a range from which each point draws.
    Events have a random sign, and a date in the middle 80% of the epochs (breakpoints: 50%).

    >>> scene = Simulator(sigma=2.0).scene(["linear", "linear+step"], points=4)
    >>> scene.models.tolist()
    ['linear', 'linear+step', 'linear', 'linear+step']
    """

    dates: Dates = attrs.field(factory=_every_eleven_days, converter=as_dates)
    velocity: float = -5.0
    exponential: float = -40.0
    exponential_beta: float = 1.2
    quadratic: float = 4.0
    temperature: float = 0.4
    seasonal: float = 4.0
    breakpoint: float = 12.0
    step: float = 15.0
    outlier: float = 24.0
    sigma: float | tuple[float, float] = 3.0
    correlated_share: float | tuple[float, float] = 0.0
    correlation_days: float = 30.0
    missing: float = 0.0
    wavelength: float | None = None

    def __attrs_post_init__(self) -> None:
        for name, most in {"sigma": np.inf, "correlated_share": 1, "missing": 1}.items():
            values = finite_array(getattr(self, name), name)
            require((values >= 0) & (values <= most), values, name, f"give from 0 to {most}")
        if not self.correlation_days > 0:
            raise InputError(f"correlation_days must be positive, not {self.correlation_days}")

    def scene(self, models: Sequence[str], points: int, seed: int = 0) -> "Scene":
        """Points that take the canonical ``models`` in turn."""
        models = [models] if isinstance(models, str) else models
        if not len(models) or not isinstance(points, int | np.integer) or points < 0:
            raise InputError("a scene needs at least one model, and a whole number of points")
        random, kinds = np.random.default_rng(seed), [KinematicModel(name) for name in models]
        years = Timeline(self.dates).years
        celsius = 10 + 8 * np.sin(2 * np.pi * years) + 3 * random.standard_normal(len(years))
        timeline = Timeline(self.dates, celsius)
        sigma, values = self._noise(points, random)
        truth = {"sigma": sigma, "velocity": np.empty(points)}
        for index, model in enumerate(kinds):
            rows = slice(index, None, len(kinds))
            self._add_signal(model, timeline, values[rows], _Truth(truth, rows), random)
        if self.missing:
            values[random.random(values.shape) < self.missing] = np.nan
        names = np.resize([model.name for model in kinds], points)
        return Scene(
            TimeSeries(values, self.dates, wavelength=self.wavelength), celsius, names, truth
        )

    def _noise(self, points: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        sigma, share = (
            random.uniform(np.min(setting), np.max(setting), size=(points, 1))
            for setting in (self.sigma, self.correlated_share)
        )
        values = random.standard_normal((points, len(self.dates)))
        if share.any():
            decay = np.exp(-np.diff(days_since(self.dates[0], self.dates)) / self.correlation_days)
            values *= np.sqrt(1 - share)
            values += np.sqrt(share) * markov_noise(decay, points, random)
        values *= sigma
        return sigma[:, 0], values

    def _add_signal(
        self,
        model: KinematicModel,
        timeline: Timeline,
        values: Floats,
        truth: "_Truth",
        random: np.random.Generator,
    ) -> None:
        t = timeline.years
        curves = {
            "linear": self.velocity * t,
            "quadratic": self.velocity * t + self.quadratic * t**2 / 2,
            "exponential": -self.exponential * np.expm1(-t / self.exponential_beta),
            "temperature": self.temperature * timeline.warming,
            "seasonal": self.seasonal * np.cos(2 * np.pi * t),
        }
        if any(term.name not in curves for term in model.terms):
            raise InputError(f"only canonical terms can be simulated, not {model.name}")
        values += sum(curves[term.name] for term in model.terms)
        velocity = np.full(len(values), curves[model.terms[0].name][-1] / timeline.span)
        epochs = self._event_epochs(model, len(values), random)
        for event, label, epoch in zip(model.events, model.event_labels, epochs, strict=True):
            size = getattr(self, event.name) * random.choice([-1.0, 1.0], len(values))
            values += size[:, np.newaxis] * event.response(t - t[epoch, np.newaxis])
            velocity += (event == Breakpoint()) * size * (t[-1] - t[epoch]) / timeline.span
            truth.set(label, size, np.nan)
            truth.set(f"{label}_date", self.dates[epoch], "NaT")
        truth.set("velocity", velocity, np.nan)

    def _event_epochs(
        self, model: KinematicModel, points: int, random: np.random.Generator
    ) -> list[NDArray[np.int64]]:
        count = len(self.dates)
        if len(model.events) == 2 and model.events[0] == model.events[1]:  # well apart, in order
            ranges = [(0.15, 0.4), (0.6, 0.85)]
        else:
            ranges = [(0.25, 0.75) if e == Breakpoint() else (0.1, 0.9) for e in model.events]
        return [random.integers(int(a * count), int(b * count) + 1, points) for a, b in ranges]


@attrs.frozen(eq=False)
class _Truth:
    columns: dict[str, Any]
    rows: slice

    def set(self, name: str, values: NDArray[Any], blank: Any) -> None:
        empty = np.full(len(self.columns["sigma"]), blank, dtype=values.dtype)
        self.columns.setdefault(name, empty)[self.rows] = values


@attrs.frozen(eq=False)
class Scene:
    """Series, the temperature in °C, and each point's true model and true result columns."""

    series: TimeSeries
    temperature: Floats
    models: NDArray[np.str_]
    truth: dict[str, NDArray[Any]]


def demonstration_scene() -> Scene:
    """A town that is mostly steady, with every kind of motion and correlated noise."""
    moving = [
        "linear+temperature",
        "linear+seasonal",
        "exponential",
        "linear+breakpoint",
        "linear+step",
        "linear+outlier",
        "linear+temperature+step",
        "linear+step+step",
    ]
    simulator = Simulator(
        sigma=(1.0, 3.0), correlated_share=(0.0, 0.5), wavelength=SENTINEL_1_WAVELENGTH
    )
    return simulator.scene(["linear"] * 12 + moving, points=20_000)
