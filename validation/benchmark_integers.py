"""Time the batch integer search on simulated InSAR arcs, on one thread."""

import time

import numpy as np

from geoadj.integer import decorrelate, integer_least_squares_batch

WAVELENGTH, SLANT_RANGE, INCIDENCE = 0.0555, 850e3, np.radians(35)
HEIGHT_STD, VELOCITY_STD, BASELINE_STD, YEARS = 20.0, 0.01, 100.0, 3.0


def arc_covariance(size, noise_degrees, generator):
    """Of the ambiguities in cycles, with priors on the height and the velocity."""
    heights = generator.normal(scale=BASELINE_STD, size=size) / SLANT_RANGE / np.sin(INCIDENCE)
    times = np.linspace(-YEARS / 2, YEARS / 2, size)
    spread = 2 / WAVELENGTH * np.column_stack([HEIGHT_STD * heights, VELOCITY_STD * times])
    return (noise_degrees / 360) ** 2 * np.eye(size) + spread @ spread.T


def main(vectors=500):
    integer_least_squares_batch([[0.1, 0.2]], 1.0)
    print("n, noise in degrees, then for 1 and 2 candidates: µs a vector, share cut short, right")
    for size in (20, 50, 100):
        for noise in (20, 35, 50):
            generator = np.random.default_rng(size)
            covariance = arc_covariance(size, noise, generator)
            values = generator.multivariate_normal(np.zeros(size), covariance, vectors)
            prepared, cells = decorrelate(covariance), []
            integer_least_squares_batch(values[:1], prepared)
            for count in (1, 2):
                start = time.process_time()
                found = integer_least_squares_batch(values, prepared, count, threads=1)
                spent = (time.process_time() - start) / vectors
                cut, right = 1 - found.complete.mean(), 1 - found.best.any(axis=1).mean()
                cells.append(f"{spent * 1e6:9.1f} {cut:6.3f} {right:6.3f}")
            print(f"{size:4} {noise:3}", *cells, flush=True)


if __name__ == "__main__":
    main()
