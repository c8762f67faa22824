"""Cases for the learnt radius, which the benchmarks use too."""

from simulator import Solution, load_scenario, run
from tests.helpers import noise


class Silent:
    """Radii and CSI errors do not depend on the precoder."""

    def solve(self, problem):
        return Solution("infeasible")


def moving(speed_m_s):
    """Two receivers so far off that their bearings hardly change, which keeps the drift stationary."""
    mobility = {"model": "linear", "velocity_m_s": [speed_m_s, 0]}
    return [{"angle_deg": angle, "distance_m": 5000, "sinr_target_db": 10, "mobility": mobility} for angle in (50, 100)]


SWAY = {"model": "sway", "amplitude_deg": 5, "period_s": 2, "phase_deg": "random"}
SWAYING = {"secondary_users.*.mobility": SWAY}
RICIAN = {"channel": {"model": "rician", "k_factor_db": 10}}
RAYLEIGH = {"channel": {"model": "rayleigh"}}
CASES = {
    "line of sight, sway, no noise": SWAYING,
    "line of sight, sway, -30 dB": SWAYING | {"feedback.error": noise(-30)},
    "line of sight, -20 dB": {"feedback.error": noise(-20)},
    "line of sight, sway, 6-bit reports": SWAYING | {"feedback.quantisation.bits": 6},
    "Rician, no noise": RICIAN,
    "Rician, -30 dB, bursty loss": RICIAN | {"feedback": {"error": noise(-30), "loss": 0.2, "mean_burst_reports": 4}},
    "Rayleigh, no noise": RAYLEIGH,
    "Rayleigh, 25 dB pilots, jitter": RAYLEIGH
    | {"feedback": {"error": {"model": "pilot", "snr_db": 25}, "jitter_ms": 8}},
    "CDL-A, -35 dB": {"channel": {"model": "cdl", "profile": "A"}, "feedback.error": noise(-35)},
    "CDL-D, -35 dB": {"channel": {"model": "cdl", "profile": "D"}, "feedback.error": noise(-35)},
    "Rayleigh, -40 dB, prediction": RAYLEIGH | {"feedback.error": noise(-40), "prediction.reports": 3},
    "line of sight, sway, 5-bit reports, prediction": SWAYING
    | {"feedback.quantisation.bits": 5, "prediction.reports": 3},
    "line of sight, sway, -25 dB, 100 ms late": SWAYING | {"feedback": {"error": noise(-25), "delay_ms": 100}},
    "Rician at 5 m/s, 10 ms epochs": RICIAN | {"secondary_users": moving(5), "scheduler.epoch_ms": 10},
    "Rayleigh, 2 antennas, -20 dB": RAYLEIGH | {"transmitter.antennas": 2, "feedback.error": noise(-20)},
}
# Where comparing reports with reports easily overstates the error
HARD_CASES = {
    "errors on a sphere": {"feedback.error": {"model": "sphere", "radius": 0.1}},
    "-20 dB, prediction from 16 reports": {"feedback.error": noise(-20), "prediction.reports": 16},
    "Rayleigh, 2 ms period and epoch, no delay": RAYLEIGH
    | {"feedback": {"period_ms": 2, "delay_ms": 0}, "scheduler.epoch_ms": 2},
}


def simulate(overrides, duration_s=10, replications=4, coverage=0.99):
    scenario = {
        "duration_s": duration_s,
        "replications": replications,
        "noise_power": 0.01,
        "secondary_users": moving(0.5),
        "feedback": {"period_ms": 5, "delay_ms": 4},
        "scheduler": {"epoch_ms": 5},
        "uncertainty": {"coverage": coverage},
    }
    return run(load_scenario(scenario, overrides), Silent())


def against_hindsight(results, coverage):
    """The summary's row, and the mean radius over the least that each receiver could have fixed for the coverage."""
    links = results.read("links", ["receiver", "csi_error", "radius"])
    best = links.groupby("receiver")["csi_error"].quantile(coverage).mean()
    return results.summary.iloc[0], links["radius"].mean() / best
