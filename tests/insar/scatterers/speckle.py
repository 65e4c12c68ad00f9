"""Band-limited speckle, which a Fourier series gives exactly at any position."""

import numpy as np

from geoadj.insar.scatterers.stack import ImageStack


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def sampled(field, rows, columns, centroid=(0, 0), oversampling=(1, 1)):
    """The periodic scene with these white samples, at the crossings of rows and columns."""
    waves = []
    for count, at, centre, factor in zip(
        field.shape, (rows, columns), centroid, oversampling, strict=True
    ):
        f = np.fft.fftfreq(count)
        waves.append(np.exp(2j * np.pi * np.outer(at, f + centre)) * (abs(f) <= 0.5 / factor))
    return waves[0] @ np.fft.fft2(field) @ waves[1].T / field.size


def image_pair(rng, size=128, coherence=0.8, shift=(2.3, -4.6), stretch=(0, 0), **band):
    """The offset at pixel p is shift + stretch·p. ``coherence`` may be a map of the reference."""
    first, own = noise(rng, 2, size + 33, size + 33)
    g = np.pad(np.broadcast_to(coherence, (size, size)), (0, 33), "edge")
    second, grid = g * first + np.sqrt(1 - g**2) * own, np.arange(size)
    moved = [(grid - a) / (1 + b) for a, b in zip(shift, stretch, strict=True)]
    return sampled(first, grid, grid, **band), sampled(second, *moved, **band)


def moving_ground(rng, velocity, height, epochs=20, coherence=0.7, memory=np.inf, oversampling=1):
    """A stack at X-band, 33 days apart, of ground with these maps in mm/yr and m.

    Its coherence decays by e in ``memory`` images. Each image has a phase of its own.
    """
    steps, baselines = np.arange(epochs), rng.normal(scale=120, size=epochs)
    matrix = coherence * np.exp(-abs(steps - steps[:, None]) / memory)
    np.fill_diagonal(matrix, 1)
    images = noise(rng, *velocity.shape, epochs) @ np.linalg.cholesky(matrix).T
    if oversampling > 1:
        grid, band = [np.arange(n) for n in velocity.shape], (oversampling,) * 2
        images = np.stack([sampled(images[..., i], *grid, oversampling=band) for i in steps], -1)
    towards = velocity[..., None] * steps * 33 / 365250 + height[..., None] * baselines / 3e5
    images *= np.exp(4j * np.pi / 0.031 * towards + 1j * rng.uniform(0, 7, epochs))
    dates = np.datetime64("2020-01-01") + 33 * steps
    return ImageStack(images, dates, baselines, 0.031, 6e5, 30, 2)
