"""The `channels` log as arrays by epoch, for training a network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["replication", "time_s", "radius", "csi_age_ms"] + [
    f"{name}_{part}" for name in ("estimate", "true", "weight") for part in ("real", "imag")
]


def as_arrays(log: pd.DataFrame, statuses: Iterable[str], point: dict[str, Any]) -> dict[str, np.ndarray]:
    """`log` holds COLUMNS, for one precoder at the point that the manifest describes as `point`."""
    kinds = list(point["receivers"].values())
    users, shape = kinds.count("su"), (-1, len(kinds), point["transmitter"]["antennas"])
    column = {name: log[name].to_numpy().reshape(shape) for name in COLUMNS}
    estimates, channels, weights = (
        column[f"{name}_real"] + 1j * column[f"{name}_imag"] for name in ("estimate", "true", "weight")
    )
    return {
        "estimates": estimates,
        "channels": channels,
        "weights": np.ascontiguousarray(weights[:, :users].transpose(0, 2, 1)),
        "radius": column["radius"][:, :, 0].copy(),
        "age_s": column["csi_age_ms"][:, :, 0] / 1e3,
        "time_s": column["time_s"][:, 0, 0].copy(),
        "replication": column["replication"][:, 0, 0].copy(),
        "status": np.array(list(statuses), dtype=str),
        "names": np.array(list(point["receivers"]), dtype=str),
        "sinr_target": 10 ** (np.array(point["limits"][:users], dtype=float) / 10),
        "interference_limit": np.array(point["limits"][users:], dtype=float),
        "noise_power": np.array(point["noise_power"]),
    }
