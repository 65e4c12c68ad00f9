"""Band-limited speckle, which a Fourier series gives exactly at any position."""

import numpy as np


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
