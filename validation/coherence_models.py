"""Kinds of coherence, and speckle that has them, for judging phase linking."""

import numpy as np


def coherence_models(dates):
    time = np.arange(dates)
    lag = np.abs(time[:, None] - time)
    year = 30 if dates >= 60 else max(dates // 2.5, 5)
    season = np.where(time % year < 0.55 * year, 0.85, 0.35)
    block = time // max(dates // 4, 3)
    snow = np.where(time % 10 == 4, 0.1, 1.0)
    models = {
        "constant 0.3": 0.3,
        "constant 0.7": 0.7,
        "decay to 0.2": 0.2 + 0.5 * np.exp(-lag / 3),
        "decay to 0": 0.8 * np.exp(-lag / 5),
        "seasons": np.outer(season, season) * (0.4 + 0.6 * np.exp(-lag / 10)),
        "blocks": 0.2 + 0.5 * (block[:, None] == block),
        "bad dates": np.outer(snow, snow) * (0.42 + 0.3 * np.exp(-lag / 3)),
    }
    return {name: np.where(lag, model, 1.0) for name, model in models.items()}


def speckle(rng, magnitude, shape):
    """``(*shape, dates)`` complex values with that coherence."""
    parts = rng.standard_normal((2, np.prod(shape), len(magnitude)), np.float32)
    real, imaginary = parts @ np.linalg.cholesky(magnitude).T.astype(np.float32)
    return (real + 1j * imaginary).reshape(*shape, -1)


def phase_errors(phase, truth):
    """In the datum of zero mean."""
    turns = np.exp(1j * (phase - truth))
    angles = np.angle(turns * turns.sum(axis=-1, keepdims=True).conj())
    return angles - angles.mean(axis=-1, keepdims=True)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
