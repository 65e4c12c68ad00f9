"""Embed geoadj in survey software, with a type of observation that it does not know."""

import numpy as np

from geoadj.survey import Distances, Network, Observations, Point, adjust_network


class Offsets(Observations):
    """How far a point lies to the right of the line from a start to an end."""

    kind = "offset"
    roles = ("start", "end", "point")
    axes = "xy"
    relative = True

    def predict(self, xyz, frame):
        line, arm = xyz[:, 1] - xyz[:, 0], xyz[:, 2] - xyz[:, 0]
        cross = line[:, 0] * arm[:, 1] - line[:, 1] * arm[:, 0]  # x is north and y is east
        return cross / np.hypot(line[:, 0], line[:, 1])


points = [
    Point("A", 0.0, 0.0, fixed="xy"),
    Point("B", 100.0, 0.0, fixed="xy"),
    Point("corner", 31.0, 5.0),  # roughly
]
observations = [
    Distances([("A", "corner"), ("B", "corner")], [30.266, 70.113], std=0.002, ppm=2),
    Offsets([("A", "B", "corner")] * 2, [4.001, 3.999], std=0.003),
]
result = adjust_network(Network(points, observations))
print(result)
print("corner:", {name: round(value, 3) for name, value in result["corner"].items()})
