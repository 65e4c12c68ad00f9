"""The unit and the description of each column of an update."""

from geoadj.insar.kinematics.meanings import Meaning
from geoadj.insar.kinematics.monitoring.result import Monitoring

_OWN = {
    "id": ("", "label of the point"),
    "status": ("", "ok, or why the point was not tested on the new dates"),
    "model": ("", "the model that the point was given"),
    "anomaly": ("", "kind of the anomaly that matters most"),
    "anomaly_date": ("", "date of that anomaly"),
    "anomaly_size": (
        "mm",
        "its size; for changes of rate, what they have come to by the last date",
    ),
    "anomaly_rate": ("mm/yr", "its change of rate"),
    "anomaly_ratio": ("1", "its test statistic over the critical value"),
    "anomalies": ("1", "anomalies on the monitored dates"),
    "last_anomaly_date": ("", "date of the latest anomaly"),
    "moved": ("mm", "displacement since the selection, beyond its mean rate and its cycles"),
    "residual": ("mm", "the point's last value less its prediction from all dates before"),
    "velocity": ("mm/yr", "mean rate over all dates"),
    "velocity_last": ("mm/yr", "rate on the last date; empty while the kind of an anomaly is open"),
    "mdv_breakpoint": ("mm/yr", "minimal detectable change of rate since the selection"),
    "mdv_step": ("mm", "minimal detectable step on the first monitored date"),
    "mdv_outlier": ("mm", "minimal detectable displacement on the last date alone"),
    "sigma": ("mm", "noise that the tests use"),
}


def monitoring_meanings(monitoring: Monitoring) -> dict[str, Meaning]:
    known = _OWN | {
        f"{n}_std": (unit, f"standard deviation of {n}") for n, (unit, _) in _OWN.items()
    }
    known |= dict.fromkeys(
        monitoring.selection.series.coordinates, ("", "coordinate, as in the input")
    )
    carried = "", "carried from the input"
    return {name: Meaning(*known.get(name, carried)) for name in monitoring.columns}
