"""A second signature would cost a user another minute of compiling, and nothing else would show."""

import importlib
import pkgutil

import numpy as np
from numba.core.dispatcher import Dispatcher

from geoadj.insar import Simulator, TimeSeries, fit_model, select_models, update_models
from geoadj.insar.kinematics import NoiseModel, engine

DATES = np.datetime64("2020-01-03") + 24 * np.arange(30)


def entry_points():
    """Whatever is compiled for calls from Python."""
    for found in pkgutil.iter_modules(engine.__path__, f"{engine.__name__}."):
        for function in vars(importlib.import_module(found.name)).values():
            own = isinstance(function, Dispatcher) and function.__module__ == found.name
            if own and not function.targetoptions.get("no_cpython_wrapper"):
                yield function


def test_every_stage_has_one_signature_whatever_it_is_given():
    truths = ["linear", "exponential+step", "breakpoint+outlier"]
    values = Simulator(dates=DATES, sigma=1.0, missing=0.05).scene(truths, 9).series.displacement
    noise = NoiseModel(DATES, 30, [0, 0.5], tails=5, bursts=(0.2, 5))
    settings = [
        {"sigma": 1, "rule": "ratio", "max_events": 2},
        {"sigma": np.ones(9), "rule": "ratio", "max_events": 0, "terms": []},
        {"covariance": noise.covariance(mix=1), "rule": "ratio", "offset": False},
        {"sigma": 1, "rule": "ratio", "repair_unwrapping": True},
    ]
    series = TimeSeries(np.asfortranarray(values, np.float32), DATES, wavelength=0.0555)
    for own in settings:
        select_models(series, **own)
    select_models(series.take(slice(1)), **settings[0])
    select_models(series.take(slice(0)), **settings[0])
    for selection in select_models(series), fit_model(series, "step+relaxation", noise=noise):
        selection.forecast(DATES[-1] + [10, 100])
        selection.take([1]).forecast(DATES[-1] + [10])
        selection.adjustment(1)
    update_models(select_models(series), TimeSeries(values[:, -1:], DATES[-1:] + 12))
    counts = {function.__name__: len(function.signatures) for function in entry_points()}
    assert len(counts) >= 10
    assert counts == dict.fromkeys(counts, 1)
