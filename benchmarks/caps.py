"""The antennas' caps and imperfect hardware: what they cost a solve, and whether the PUs stay protected."""

import time
from functools import partial

import numpy as np

from benchmarks.solvers import duration, seconds_each
from benchmarks.table import figure, heading, target
from simulator import Link, get_precoder, load_scenario, run
from tests.plugin.judges import literal_power
from tests.plugin.problems import DESIGNS, changed, drifting

VIOLATION = 0.01
CALIBRATION, EVM = {"calibration": {"phase_deg": 3, "gain_db": 0.3}}, {"evm_db": -25}
RICIAN = {"model": "rician", "k_factor_db": 10}
CASES = (  # the channel, how the PU is known, the tracker, the hardware, the limit, the replications, and their epochs
    ("los", "location", "still", "calibration", 0.003, 1500, 1),
    ("los", "location", "still", "both", 0.003, 1500, 2),
    ("rician", "location", "still", "both", 0.02, 1500, 2),
    ("los", "reports", "still", "both", 0.003, 400, 10),
    ("rician", "reports", "still", "both", 0.003, 400, 10),
    ("rician", "reports", "still", "evm", 0.003, 3000, 1),
    ("los", "reports", "adaptive", "both", 0.003, 400, 10),
    ("rician", "location", "still", "evm", 0.02, 4500, 1),
)
BUSY = {
    "duration_s": 0.1,
    "noise_power": 0.01,
    "transmitter": {"antennas": 32, "max_antenna_power": 1 / 32, "evm_db": -30} | CALIBRATION,
    "channel": RICIAN,
    "secondary_users": [{"angle_deg": 32 + 10 * k, "distance_m": 100} for k in range(12)],
    "primary_users": [
        {"angle_deg": angle, "distance_m": 4000, "interference_limit": 0.03}
        | {"known_by": {"model": "location"}, "channel": {"model": "los"}}
        for angle in (97, 65)
    ],
    "feedback": {"period_ms": 1, "error": {"model": "gaussian", "nmse_db": -25}},
    "prediction": {"model": "still"},
    "scheduler": {"epoch_ms": 1, "policy": "proportional_fair", "max_users": 6},
    "precoders": ["sum_rate"],
}


cpu_seconds_each = partial(seconds_each, clock=time.process_time)


def slack():
    heading("A warm solve with antenna caps that do not bind, over one without them")
    errors = {"su_covariance": 1e-4 * np.eye(8), "pu_covariance": 1e-4 * np.eye(8)}
    bare = [changed(problem, max_power=1.0) for problem in drifting(200, epsilon=0.01)]
    for name in ("nonrobust", "lbcs", "excs", "sproc", "chance", "zf", "sum_rate", "max_min"):
        free = [changed(problem, **errors) for problem in bare] if name == "chance" else bare
        both = free, [changed(problem, max_antenna_power=0.9) for problem in free]
        seconds = np.min([[cpu_seconds_each(get_precoder(name), each) for each in both] for _ in range(7)], axis=0)
        ratio = seconds[1] / seconds[0]
        target(name, f"{duration(seconds[1])}, {ratio:.2f}×", "at most 1.2×", ratio <= 1.2)


def binding():
    heading("A warm solve on 8 antennas, each capped at 0.9 of the fullest's free power, against the literal program")
    for name in DESIGNS:
        free, problems = get_precoder(name), []
        for problem in drifting(100, epsilon=0.01):
            fullest = np.square(np.abs(free.solve(problem).weights)).sum(axis=1).max()
            problems.append(changed(problem, max_antenna_power=0.9 * fullest))
        ours, literal, errors = min(cpu_seconds_each(get_precoder(name), problems) for _ in range(2)), [], []
        for problem in problems[::40]:
            (scaled, factor), started = problem.normalised(), time.process_time()
            power = literal_power(scaled, name) * factor**2
            literal.append(time.process_time() - started)
            errors.append(abs((get_precoder(name).solve(problem).power or np.inf) / power - 1))
        ratio = np.median(literal) / ours
        work = f"{name}, whose power differs by {max(errors):.0e}"
        target(work, f"{duration(ours)}, {ratio:.0f}× faster", "100×", ratio >= 100)


def busy_problems():
    link, precoder, problems = Link(load_scenario(BUSY)), get_precoder("rzf", power="full"), []
    problem = link.reset()
    while problem is not None:
        problems.append(problem)
        problem, _ = link.step(precoder.solve(problem))
    return problems


def busy():
    heading("A solve with 6 of 12 SUs on 32 capped antennas, two silent PUs, distortion and a violation")
    problems = busy_problems()
    for name, options in (("sum_rate", {}), ("max_min", {}), ("rzf", {"power": "full"})):
        figure(name, duration(cpu_seconds_each(get_precoder(name, violation=VIOLATION, **options), problems)))


def protection(cases=CASES):
    heading("A PU's violations over those asked, with 95% intervals")
    entries = [{"name": "chance"}, {"name": "sum_rate"}, {"name": "max_min"}, {"name": "rzf", "power": "full"}]
    hardwares = {"calibration": CALIBRATION, "evm": EVM, "both": CALIBRATION | EVM}
    for channel, known_by, tracker, hardware, limit, replications, count in cases:
        pu = {"angle_deg": 80, "distance_m": 100, "interference_limit": limit, "known_by": {"model": known_by}}
        scenario = {
            "duration_s": count / 1000,
            "replications": replications,
            "log_level": "summary",
            "noise_power": 0.01,
            "transmitter": {"max_antenna_power": 0.25} | hardwares[hardware],
            "channel": {"model": "los"} if channel == "los" else RICIAN,
            "secondary_users": [{"angle_deg": angle, "distance_m": 100, "sinr_target_db": 7} for angle in (70, 120)],
            "primary_users": [pu],
            "feedback": {"period_ms": 1, "error": {"model": "gaussian", "nmse_db": -30}},
            "prediction": {"model": tracker},
            "scheduler": {"epoch_ms": 1},
            "precoders": [entry | {"violation": VIOLATION} for entry in entries],
        }
        summary = run(load_scenario(scenario), progress=False, report=False).summary
        for _, row in summary.iterrows():
            ratio, low, high = (row[f"violation_rate{end}"] / VIOLATION for end in ("", "_low", "_high"))
            work = f"{row.precoder}: {channel}, {known_by}, {tracker}, {hardware}, {replications} × {count}"
            target(work, f"{ratio:.2f} ({low:.2f} – {high:.2f})", "at most 1.5", ratio <= 1.5)


def main():
    for part in (slack, binding, busy, protection):
        part()
