import numpy as np
import pytest

from geoadj.adjustment import robust_adjust
from geoadj.insar import invert_stack
from geoadj.insar.stacks.network import free_date_model
from geoadj.insar.stacks.simulation import simulate_stack


def test_the_repair_reaches_the_cores_l1_minimum():
    stack, _, cycles = simulate_stack(40, 12, 3, phase_sigma=0.1, errors=0.25)
    has = np.random.default_rng(0).random(cycles.shape) > 0.2
    inversion = invert_stack(stack.replace(phase=np.where(has, stack.phase, np.nan)), repair=True)
    for row, present in enumerate(has):
        graph = stack.network.graph.subset(present)
        least = robust_adjust(free_date_model(graph)[0], cycles[row, present], "l1").loss
        assert np.abs(inversion.cycles[row]).sum() == pytest.approx(least, abs=1e-6)
        assert not graph.misclosures((cycles - inversion.cycles)[row, present]).any()


def test_ambiguous_dates_are_those_that_enumeration_finds():
    stack = simulate_stack(60, 5, 2, phase_sigma=0.05, errors=0.2).stack
    inversion = invert_stack(stack, repair=True)
    shifts = np.indices((1, 7, 7, 7, 7)).reshape(5, -1) - np.array([[0], [3], [3], [3], [3]])
    for cycles, ambiguous in zip(inversion.cycles, inversion.ambiguous, strict=True):
        costs = np.abs(cycles[:, None] + stack.network.graph.differences(shifts)).sum(axis=0)
        assert (shifts[:, costs == costs.min()].any(axis=1) == ambiguous).all()
    assert set(inversion["status"][inversion.ambiguous.any(axis=1)]) == {"ambiguous"}


@pytest.mark.parametrize("repair", [True, "iterative"])
def test_every_correction_is_recorded(repair):
    stack = simulate_stack(3, 10, 4).stack
    phase = stack.phase.copy()
    phase[1, 9] += 4 * np.pi
    inversion = invert_stack(stack.replace(phase=phase), repair=repair)
    record = [column.tolist() for column in inversion.corrections.values()]
    assert record == [[1], *stack.pairs[9, :, None].tolist(), [2]]
    expected = invert_stack(stack).series.displacement
    np.testing.assert_allclose(inversion.series.displacement, expected, atol=1e-9)


def test_release_closes_what_rounding_cannot():
    stack = simulate_stack(1, 10, 2, phase_sigma=0.01).stack
    phase = stack.phase.copy()
    phase[0, 7] += 2 * np.pi
    assert free_date_model(stack.network.graph)[0].residual_covariance[7, 7] < 0.5
    inversion = invert_stack(stack.replace(phase=phase), repair="iterative")
    assert np.flatnonzero(inversion.cycles[0]).tolist() == [7]


def test_the_spatial_start_unwraps_a_smooth_field():
    stack = simulate_stack(100, 6, 2).stack
    row, column = np.divmod(np.arange(100), 10)
    phase = np.outer(0.4 * row + 0.3 * column, stack.network.days / 12)
    wrapped = stack.replace(
        phase=np.angle(np.exp(1j * phase)), coordinates={"row": row, "column": column}
    )
    found = invert_stack(wrapped, repair="iterative", reference=0).series.displacement
    expected = invert_stack(stack.replace(phase=phase)).series.displacement
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_noise_is_not_repaired_into_a_worse_fit():
    stack = simulate_stack(3000, 10, 2, phase_sigma=0.6).stack
    stack = stack.replace(coherence=np.random.default_rng(0).uniform(0.3, 0.9, stack.phase.shape))
    plain, repaired = (invert_stack(stack, looks=4, repair=repair) for repair in (False, True))
    assert (repaired["variance_factor"] <= plain["variance_factor"] + 1e-9).all()
