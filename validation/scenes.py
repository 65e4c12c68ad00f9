"""Simulated scenes and measures that several topics share."""

import attrs
import numpy as np

from geoadj.insar import Simulator

FIRST_DATE = np.datetime64("2020-01-03")
PUBLISHED_TERMS = ["exponential", "temperature", "step"]
PUBLISHED_LIBRARY = {"terms": PUBLISHED_TERMS, "max_events": 1}
PUBLISHED_MODELS = [
    trend + thermal + step
    for trend in ("linear", "exponential")
    for thermal in ("", "+temperature")
    for step in ("", "+step")
]
CORRELATED = Simulator(sigma=(1.0, 5.0), correlated_share=(0.1, 0.8))
STRENGTHS = {
    "step 12 mm, η 0.4": Simulator(step=12.0, temperature=0.4),
    "step 40 mm, η 0.3": Simulator(step=40.0, temperature=0.3),
}


def published_scene(strength):
    """The eight models of Chang (2015), table 3.1: 1,500 points each, 126 epochs, σ = 3 mm."""
    return STRENGTHS[strength].scene(PUBLISHED_MODELS, 12_000, seed=1)


def regular_dates(epochs):
    return FIRST_DATE + 11 * np.arange(epochs)


def uneven_dates(epochs):
    """Half of the dates of a six-day repeat cycle."""
    cycles = np.random.default_rng(0).choice(2 * epochs, epochs, replace=False)
    return FIRST_DATE + 6 * np.sort(cycles)


def years_of(dates, days_per_year=365.25):
    return (dates - dates[0]) / np.timedelta64(1, "D") / days_per_year


@attrs.frozen(eq=False)
class Noise:
    """Each point's σ and correlated share, from which any number of realisations can be drawn.

    It factorises the covariance matrix, and so shares no code with geoadj's own calibration.
    """

    dates: np.ndarray
    sigma: np.ndarray
    share: np.ndarray

    @classmethod
    def white(cls, dates, points, sigma=3.0):
        return cls(dates, np.full((points, 1), sigma), np.zeros((points, 1)))

    @classmethod
    def mixed(cls, dates, points, random):
        """σ from 1 to 5 mm, of whose variance 10 to 80% is correlated over 30 days."""
        sigma, share = random.uniform([1.0, 0.1], [5.0, 0.8], (points, 1, 2)).transpose(2, 0, 1)
        return cls(dates, sigma, share)

    def draw(self, random):
        days = years_of(self.dates, days_per_year=1)
        root = np.linalg.cholesky(np.exp(-np.abs(days[:, np.newaxis] - days) / 30))
        white, other = random.standard_normal((2, len(self.sigma), len(days)))
        return self.sigma * (np.sqrt(1 - self.share) * white + np.sqrt(self.share) * other @ root.T)


def steps(epochs, starts, sizes):
    """One series for each element of ``starts``, the first displaced epoch."""
    return np.reshape(sizes, (-1, 1)) * (np.arange(epochs) >= starts[:, np.newaxis])


def flagged(selection):
    return (selection["status"] == "ok") & (selection["model"] != "linear")


def has_term(selection, name):
    return np.strings.find(selection["model"], name) >= 0


def found_steps(selection, starts):
    """Which points have a step within two dates of theirs."""
    events = selection.events
    apart = np.abs(np.searchsorted(selection.series.dates, events["date"]) - starts[events["row"]])
    return np.isin(
        np.arange(len(selection)), events["row"][(events["kind"] == "step") & (apart <= 2)]
    )


def true_share_by_model(scene, selection, among=True):
    correct, names = selection["model"] == scene.models, dict.fromkeys(scene.models.tolist())
    return {name: correct[among & (scene.models == name)].mean() for name in names}


def covers_velocity(selection, velocity):
    return np.abs(selection["velocity"] - velocity) <= 1.96 * selection["velocity_std"]


def sampling_error(share, points):
    """The standard deviation of a share that is measured on so many points."""
    return np.sqrt(share * (1 - share) / points)
