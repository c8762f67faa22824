"""Whether a run fits in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from simulator.core.errors import InputError
from simulator.link.layout import block_length, step_count
from simulator.precoder.protocol import Precoder, abilities_of
from simulator.scenario.schema import PrecoderEntry, Settings

_COVARIANCE_COPIES = 8  # that a tracker or a learnt covariance holds at once


def available_bytes() -> float:
    """The machine's memory, or a container's limit; infinite where the system does not say."""
    sizes = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            sizes.append(int(Path(limit).read_text()))
    return min(sizes)


def check_memory(settings: Settings, entry: PrecoderEntry, precoder: Precoder | None) -> float:
    """The bytes that a precoder adds to a simulation. One that cannot fit is refused."""
    users, pus, antennas = len(settings.secondary_users), len(settings.primary_users), settings.transmitter.antennas
    abilities = abilities_of(precoder)
    needed = abilities.memory_bytes(users, pus, antennas) if abilities.memory_bytes else 0
    prediction = settings.prediction_for(entry)
    if abilities.needs_covariance or (prediction and prediction.keeps_covariances):
        needed += _COVARIANCE_COPIES * 16 * (users + pus) * antennas**2
    if needed > 2**27 and needed > (available := available_bytes()):
        raise InputError(
            f"{entry.label} needs about {needed / 1e9:,.1f} GB for {users} SUs, {pus} PUs and {antennas} antennas, and "
            f"this machine has {available / 1e9:,.1f} GB. Use fewer receivers or antennas, or a lighter precoder: "
            "nonrobust, lbcs and zf need the least"
        )
    return needed + 16 * antennas * users * min(block_length(settings), step_count(settings))  # a block's weights
