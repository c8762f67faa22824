"""The `channels` log as arrays by epoch, for training a network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["replication", "time_s", "radius", "csi_age_ms", "epoch_noise_power", "epoch_believed_active"] + [
    f"{name}_{part}" for name in ("estimate", "true", "weight") for part in ("real", "imag")
]


def as_arrays(
    log: pd.DataFrame, statuses: Iterable[str], point: dict[str, Any], scenario: dict[str, Any]
) -> dict[str, np.ndarray]:
    """`log` holds COLUMNS, for one precoder at one point. `point` and `scenario` are as in the manifest."""
    kinds = list(point["receivers"].values())
    users, shape = kinds.count("su"), (-1, len(kinds), point["transmitter"]["antennas"])
    column = {name: log[name].to_numpy().reshape(shape) for name in COLUMNS}
    estimates, channels, weights = (
        column[f"{name}_real"] + 1j * column[f"{name}_imag"] for name in ("estimate", "true", "weight")
    )
    arrays = {
        "estimates": estimates,
        "channels": channels,
        "weights": np.ascontiguousarray(weights[:, :users].transpose(0, 2, 1)),
        "radius": column["radius"][:, :, 0].copy(),
        "age_s": column["csi_age_ms"][:, :, 0] / 1e3,
        "time_s": column["time_s"][:, 0, 0].copy(),
        "replication": column["replication"][:, 0, 0].copy(),
        "status": np.array(list(statuses), dtype=str),
        "names": np.array(list(point["receivers"]), dtype=str),
        "sinr_target": 10 ** (np.array([limit or 0 for limit in point["limits"][:users]], dtype=float) / 10),
        "interference_limit": np.array(point["limits"][users:], dtype=float),
        "noise_power": np.array(point["noise_power"]),
    }
    noise, believed = column["epoch_noise_power"][:, :users, 0], column["epoch_believed_active"][:, users:, 0]
    if not np.isnan(noise).any():
        return arrays | {"believed_active": believed.astype(bool), "epoch_noise_power": noise.copy()}
    # The folder is from a release that logged neither. Each is known only if nothing could have changed it.
    if not _has_key(scenario, "activity") and not _has_key(scenario, "sensing"):
        arrays["believed_active"] = np.ones(believed.shape, dtype=bool)
    if not _has_key(scenario, "primary_transmitters"):
        arrays["epoch_noise_power"] = np.full(noise.shape, point["noise_power"])
    return arrays


def _has_key(written: Any, key: str) -> bool:
    """Whether a scenario, as written, sets the key at any depth or sweeps it."""
    if isinstance(written, dict):
        return any(value and (key in name.split(".") or _has_key(value, key)) for name, value in written.items())
    return isinstance(written, list) and any(_has_key(item, key) for item in written)
