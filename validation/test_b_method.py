"""The B-method against JAG3D's values and those of Chang (2015)."""

import numpy as np
import pytest
from scipy import stats

from geoadj import BMethod


def test_jag3d_table(data):
    table = np.loadtxt(data / "jag3d" / "b_method.csv", delimiter=",", skiprows=1)
    alpha, power, _, noncentrality, level, critical_over_q = table.T
    methods = [(BMethod(a, p), dimension) for a, p, dimension in table[:, :3]]
    ours = np.array([(m.noncentrality, m.level(d), m.critical_value(d) / d) for m, d in methods])
    errors = np.abs(ours / np.column_stack([noncentrality, level, critical_over_q]) - 1)

    # The power that each λ0 really has shows whose error the remaining difference is.
    their_power = stats.ncx2.sf(stats.chi2.isf(alpha, 1), 1, noncentrality)
    our_power = stats.ncx2.sf(stats.chi2.isf(alpha, 1), 1, ours[:, 0])
    print(f"\nJAG3D, {len(table)} rows; largest relative difference in λ0, α_q, k/q")
    for value in np.unique(alpha):
        print(f"  α0 = {value}: " + ", ".join(f"{e:.1e}" for e in errors[alpha == value].max(0)))
    print(
        f"  power missed by JAG3D {np.abs(their_power - power).max():.1e}, "
        f"by geoadj {np.abs(our_power - power).max():.1e}"
    )
    assert len(table) == 63
    assert np.abs(our_power - power).max() < 1e-9
    assert np.abs(their_power - power).max() < 5e-5
    assert errors[alpha == 0.001].max() < 1e-6
    assert errors.max() < 1e-3


def test_surveying_convention():
    method = BMethod(0.001, 0.8)
    values = [method.noncentrality, method.critical_value(10), method.level(10)]
    print("\nα0 = 0.001, γ0 = 0.8: λ0 = {:.6f}, k_10 = {:.6f}, α_10 = {:.6f}".format(*values))
    assert values == pytest.approx([17.074647, 18.987147, 0.040426], abs=5e-7)


def test_critical_values_of_the_thesis_program():
    values = BMethod(1 / 92, 0.5).critical_value([1, 2, 3, 4, 45])
    difference = np.abs(values - [6.48654, 7.51279, 8.53505, 9.55417, 50.74654]).max()
    print(f"\nα0 = 1/92, γ0 = 0.5: k = {values.round(5)}, at most {difference:.1e} off")
    assert difference < 5e-5


def test_noncentrality_for_127_epochs():
    value = BMethod(1 / 254, 0.5).noncentrality
    print(f"\nα0 = 1/254, γ0 = 0.5: λ0 = {value:.4f} (printed in the thesis as 8.23)")
    assert value == pytest.approx(8.3126, abs=5e-5)


def test_level_of_the_overall_model_test():
    levels = np.array([BMethod(1 / (2 * m), 0.5).level(m - 1) for m in (25, 70, 126, 200)])
    print(f"\nlevel of the overall model test at 25, 70, 126, 200 epochs: {levels.round(4)}")
    assert levels == pytest.approx([0.234, 0.276, 0.304, 0.326], abs=5e-4)
