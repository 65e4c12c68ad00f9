"""A grassed dike with a few point scatterers, from complex images to a report.

The grass is coherent in winter only, and one slope sinks by up to 10 mm/yr. The same from files:

    geoadj scatterers dike.h5 -o phases.h5 --dike windows.csv --report dike.html
"""

import numpy as np

from geoadj.insar import estimate_dike, find_scatterers
from geoadj.insar.scatterers import ImageSimulator
from geoadj.io import write_image_stack, write_result
from geoadj.report import write_report

scene = ImageSimulator().dike(columns=180)
write_image_stack(scene.stack, "dike.h5")

scatterers = find_scatterers(scene.stack)
dike = estimate_dike(scatterers)
write_result(dike, "windows.csv")
write_report(dike, "dike.html", title="A simulated dike")
print(dike)

errors = dike["velocity"] - scene.velocity[dike["row"], dike["column"]]
print(f"Fastest window: {np.nanmin(dike['velocity']):.1f} mm/yr; truth {scene.velocity.min():.1f}")
print(f"RMS error: {np.sqrt(np.nanmean(errors**2)):.2f} mm/yr")
print(f"RMS stated standard deviation: {np.sqrt(np.nanmean(dike['velocity_std'] ** 2)):.2f} mm/yr")
