"""Find the points of a simulated bridge that settled, and say what could have been missed."""

import numpy as np

from geoadj.insar import Simulator, select_models

# A deck that follows the temperature. Every tenth point also has a step of 10 mm.
simulator = Simulator(velocity=-1.0, step=10.0, sigma=(1.0, 2.5), correlated_share=(0.1, 0.5))
scene = simulator.scene(["linear+temperature"] * 9 + ["linear+temperature+step"], points=100)

selection = select_models(scene.series, temperature=scene.temperature)
print(selection.summary())

for row in np.flatnonzero(~np.isnan(selection["step"])):
    print(
        f"point {selection['id'][row]}: "
        f"{selection['step'][row]:+.1f} ± {selection['step_std'][row]:.1f} mm between "
        f"{selection['step_date_earliest'][row]} and {selection['step_date_latest'][row]}"
    )
print(f"A step of {selection['mdv_step'].max():.1f} mm mid-way is found with 80% power everywhere.")
