"""Every family of kernels gives the same as plain Python, which also checks its indices.

The selection's are in insar/kinematics/test_contract.py. The kernels for text are machine code
only: without the JIT polars does their work, to which tests in io hold them equal.
"""

import os
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from geoadj import insar
from geoadj.insar import scatterers
from geoadj.insar.arcs import PhaseSimulator
from geoadj.insar.stacks import simulate_stack
from geoadj.integer import integer_least_squares_batch

CHILD = """
import pickle, sys
sys.stdout.buffer.write(pickle.dumps([call() for call in pickle.load(sys.stdin.buffer)]))
"""
RANDOM = np.random.default_rng(0)


def columns(result):
    return result.to_dict()


def with_series(result):
    return result.to_dict() | {"series": result.series.displacement}


def integers():
    root = RANDOM.normal(size=(6, 6))
    call = partial(integer_least_squares_batch, 5 * RANDOM.normal(size=(5, 6)), root @ root.T)
    return call, lambda found: {"best": found.best, "norms": found.squared_norms}


def update():
    dates, values = np.datetime64("2020-01-01") + 12 * np.arange(36), RANDOM.normal(size=(6, 36))
    values[0, 32:], values[1, 33], values[2, 31] = values[0, 32:] + 9, 9.0, np.nan
    first = insar.select_models(insar.TimeSeries(values[:, :30], dates[:30]), sigma=1.0)
    return partial(insar.update_models, first, insar.TimeSeries(values, dates)), columns


def arcs():
    dates = np.datetime64("2020-01-03") + 24 * np.arange(12)
    stack = PhaseSimulator(dates=dates, pairs="short", partial_share=0.2).scene(15).stack
    settings = {"ranges": {"velocity": 30, "height": 10}, "detectors": "closure"}
    return partial(insar.estimate_points, stack, phase_sigma=0.25, **settings), with_series


def inversion():
    stack = simulate_stack(8, 8, 3, errors=0.08).stack
    stack = stack.replace(coherence=RANDOM.uniform(0.5, 0.9, stack.phase.shape))
    return partial(insar.invert_stack, stack, repair=True), with_series


def images():
    return scatterers.ImageSimulator(epochs=10, summer=0.6, winter=0.6).dike(18, 27).stack


def homogeneous(test):
    call = partial(insar.homogeneous_pixels, np.abs(images().images[:8, :8]), test, (3, 5))
    return call, lambda mask: {"mask": mask}


def linking():
    call = partial(insar.find_scatterers, images())
    return call, lambda found: found.to_dict() | {"phase": found.phases.phase}


def gradients():
    return partial(scatterers.local_gradients, images(), stride=9), columns


def coregistration():
    image = RANDOM.normal(size=(48, 96)).view(complex)
    moved = np.roll(image, 1, axis=0) + 0.3 * RANDOM.normal(size=(48, 96)).view(complex)
    found = scatterers.coregister(image, moved)
    return partial(found.resample, moved), lambda resampled: {"image": resampled}


CASES = {
    **{case.__name__: case for case in (integers, update, arcs, inversion)},
    **{case.__name__: case for case in (linking, gradients, coregistration)},
    **{f"homogeneous {test}": partial(homogeneous, test) for test in ("ks", "ad", "mean")},
}


@pytest.fixture(scope="module")
def both():
    calls, views = zip(*(case() for case in CASES.values()), strict=True)
    child = subprocess.run(
        [sys.executable, "-c", CHILD],
        input=pickle.dumps(calls),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    results = zip(CASES, calls, views, pickle.loads(child.stdout), strict=True)
    return {name: (view(call()), view(plain)) for name, call, view, plain in results}


@pytest.mark.parametrize("name", CASES)
def test_the_kernels_equal_plain_python(both, name):
    compiled, plain = both[name]
    assert list(compiled) == list(plain)
    for column, values in compiled.items():
        assert len(values)
        if values.dtype.kind in "fc":
            np.testing.assert_allclose(plain[column], values, 1e-4, 1e-5, err_msg=column)
        else:
            np.testing.assert_array_equal(plain[column], values, err_msg=column)
