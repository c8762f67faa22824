"""Scenarios and precoders that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from simulator import Solution, load_scenario, run
from simulator.models import CsiError
from simulator.radio.receiver import Radio
from simulator.scenario.loader import points_of

ROOT = Path(__file__).parent.parent
SMALL = """\
duration_s: 0.1
noise_power: 0.01
secondary_users:
  - {name: su1, angle_deg: 40, distance_m: 100, sinr_target_db: 10}
  - {name: su2, angle_deg: 120, distance_m: 100, sinr_target_db: 10}
primary_users:
  - {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01}
feedback: {period_ms: 5, error: {model: gaussian, nmse_db: -20}}
scheduler: {epoch_ms: 5}
precoders: [zf, rzf]
"""
GRID = {"monitor.sampling": "grid"}  # for figures worked out at the multiples of the interval


def noise(nmse_db):
    return {"model": "gaussian", "nmse_db": nmse_db}


def su(angle_deg, **keys):
    return {"angle_deg": angle_deg, "distance_m": 100, "sinr_target_db": 10} | keys


def simulate(overrides=None, precoders=None, base="paper", **options):
    return run(load_scenario(base, overrides), precoders, **options)


def settings_of(overrides=None, base="paper"):
    return points_of(load_scenario(base, overrides))[0].settings


def radio_of(user, replication=0, **overrides):
    """The true channel of a lone SU."""
    settings = settings_of({"secondary_users": [user]} | overrides)
    return Radio(settings.receivers[0], settings.context(settings.receivers[0], replication))


def steering(angle_deg, antennas=8):
    return np.exp(1j * np.pi * np.arange(antennas) * np.cos(np.deg2rad(angle_deg)))


def untimed(table):
    return table.drop(columns="solve_time_s", errors="ignore").reset_index(drop=True)


def crbeam(*arguments, cwd, **options):
    """The real command, in its own process."""
    command = [sys.executable, "-m", "simulator", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=200, **options)


class Spy:
    """Keeps every problem, and sends matched beams unless the call's number is among `refusals`."""

    def __init__(self, refusals=()):
        self.problems, self.refusals = [], refusals

    def solve(self, problem):
        self.problems.append(problem)
        if len(self.problems) - 1 in self.refusals:
            return Solution("infeasible")
        return Solution("suboptimal", 0.05 * problem.su_channels.T)


class GainError(CsiError):
    """Reports with the right direction and a log-normal gain, so a margin of m dB is missed Q(m / σ) of the time."""

    sigma_db: float

    def estimator(self, context):
        generator = context.stream("gain")
        return lambda truth: truth.channel * 10 ** (generator.normal(0, self.sigma_db, (len(truth.channel), 1)) / 20)


def misjudged(sigma_db):
    return {"feedback": {"error": {"model": "tests.helpers:GainError", "sigma_db": sigma_db}}}
