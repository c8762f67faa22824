"""Small cells, and a precoder that needs no targets."""

import numpy as np

from simulator import Solution, load_scenario, run
from simulator.models import Scheduler

STARVING = {"epoch_ms": 1, "policy": "tests.mac.cells:FirstTwo"}


class FirstTwo(Scheduler):
    """The first two SUs take turns, and no other gets one."""

    def choose(self, problem):
        return [problem.su_names[round(1000 * problem.time_s) % 2]]


class Matched:
    """Matched beams of equal power, at the cap."""

    needs_targets = False

    def solve(self, problem):
        beams = problem.su_channels.T / np.linalg.norm(problem.su_channels, axis=1)
        return Solution("suboptimal", beams * np.sqrt(problem.max_power / beams.shape[1]))


def still(snr_db, angle_deg=90, **keys):
    """An SU that has this SNR with one antenna and the whole power."""
    return {"angle_deg": angle_deg, "distance_m": 100, "noise_power": 10 ** (-snr_db / 10)} | keys


def cell(users, epochs=200, antennas=1, **keys):
    """Epochs of 1 ms, with perfect reports and one sample each."""
    scenario = {
        "duration_s": epochs / 1000,
        "noise_power": 1,
        "transmitter": {"antennas": antennas, "max_power": 1},
        "feedback": {"period_ms": 1},
        "scheduler": {"epoch_ms": 1},
        "monitor": {"sampling": "grid"},
        "secondary_users": users,
        "precoders": ["tests.mac.cells:Matched"],
    }
    return load_scenario(scenario, keys)


def simulate(*arguments, **keys):
    return run(cell(*arguments, **keys))


def shares(results):
    """Each SU's share of the time, from the log."""
    links = results.links[results.links.kind == "su"]
    return links.groupby("receiver", sort=False).scheduled.mean().to_numpy()
