import numpy as np
import pytest

from simulator import run
from tests.helpers import Spy, noise, simulate, steering

REPORTS = {"duration_s": 2, "feedback.period_ms": 1, "scheduler.epoch_ms": 1}
TRUE = steering(20) * np.exp(-2j * np.pi * 100 * 2.4e9 / 299_792_458)


def reports(**feedback):
    """su1's reports, as the precoder saw them, and the links log."""
    spy = Spy()
    results = simulate(REPORTS | {"feedback": {"period_ms": 1} | feedback}, spy)
    return np.array([problem.su_channels[0] for problem in spy.problems]), results.links


@pytest.mark.parametrize(
    "error", [noise(-10), {"model": "pilot", "snr_db": 10}, {"model": "pilot", "snr_db": 4, "symbols": 4}], ids=str
)
def test_minus_ten_db_measures_a_tenth(error):
    estimates, _ = reports(error=error)
    assert np.mean(np.abs(estimates - TRUE) ** 2) == pytest.approx(0.1, rel=0.03)  # 16,000 draws: 0.8% standard error


def test_pilot_power_follows_the_link_budget():
    keys = {"noise_power_dbm": -90, "channel.path_loss.model": "free_space", "primary_users": []}
    spy = Spy()
    simulate(REPORTS | keys | {"feedback.error": {"model": "pilot", "power_dbm": 0}}, spy)
    estimates = np.array([problem.su_channels[0] for problem in spy.problems])
    assert np.var(estimates, axis=0).mean() / np.mean(np.abs(estimates.mean(axis=0)) ** 2) == pytest.approx(
        10**-0.9948, rel=0.03
    )


def test_errors_on_and_inside_the_ball():
    estimates, links = reports(error={"model": "sphere"})
    norms = np.linalg.norm(estimates, axis=1)
    assert np.linalg.norm(estimates - TRUE, axis=1) == pytest.approx(np.sqrt(norms**2 + 0.05) - norms, rel=1e-7)
    assert links["covered"].all()
    estimates, _ = reports(error={"model": "ball", "radius": 0.5})
    volumes = (np.linalg.norm(estimates - TRUE, axis=1) / 0.5) ** 16  # uniform, in 16 real dimensions
    assert np.quantile(volumes, [0.25, 0.5, 1]) == pytest.approx([0.25, 0.5, 1], abs=0.04)


def test_scalar_quantisation_rounds_to_its_cells():
    estimates, _ = reports(quantisation={"bits": 3})
    cell = np.abs(TRUE.view(float)).max() / 4
    assert set(np.round(estimates[0].view(float) / cell, 6)) <= set(np.arange(-3.5, 4))
    assert np.abs((estimates[0] - TRUE).view(float)).max() == pytest.approx(cell / 2)


def test_rvq_errs_as_a_searched_random_codebook_does():
    estimates, _ = reports(quantisation={"model": "rvq", "bits": 6})
    codebooks = np.random.default_rng(0).standard_normal((2000, 64, 8, 2)).view(complex)[..., 0]
    searched = (np.abs(codebooks @ TRUE.conj()) ** 2 / np.linalg.norm(codebooks, axis=2) ** 2 / 8).max(axis=1)
    drawn = np.abs(estimates @ TRUE.conj()) ** 2 / 64
    assert np.quantile(drawn, [0.1, 0.5, 0.9]) == pytest.approx(np.quantile(searched, [0.1, 0.5, 0.9]), abs=0.02)


@pytest.mark.parametrize("log_level", ["full", "summary"])  # a short run without logs draws its reports another way
def test_pilots_of_a_stated_power_meet_a_primary_transmitter_while_it_is_on(log_level):
    def errors(strength, sources=1):
        """Before and after it switches on: the variance that each report carries, and each receiver's measured one."""
        on_from_50_ms = {"model": "schedule", "on_s": [[0.05, 1]]}
        scenario = {
            "duration_s": 0.1,
            "log_level": log_level,
            "noise_power_dbm": -90,
            "transmitter": {"antennas": 32},
            "channel": {"path_loss": {"model": "log_distance", "exponent": 2, "reference_loss_db": 40}},
            "feedback": {"period_ms": 1, "error": {"model": "pilot", "symbols": 2} | strength},
            "scheduler": {"epoch_ms": 1},
            "prediction": {"model": "still"},
            "secondary_users": [{"position_m": [0, 100], "sinr_target_db": 0}],
            "primary_users": [
                {"name": name, "position_m": [x, 200], "interference_limit": 1, "activity": on_from_50_ms}
                | {"sensing": {"false_alarm": 1}}
                for name, x in (("own", 10), ("other", 50))
            ],
            "primary_transmitters": [{"position_m": [0, 200], "power_dbm": 0, "active_with": "own"}] * sources,
        }
        run(scenario, spy := Spy())
        reports = np.array([np.vstack([each.su_channels, each.pu_channels]) for each in spy.problems])
        stated = np.array([np.vstack([each.su_covariance, each.pu_covariance])[:, 0, 0].real for each in spy.problems])
        return stated.reshape(2, 50, 3), reports.reshape(2, 50, 3, 32).var(axis=1, ddof=1).mean(axis=-1)

    # 1 mW, less 80 dB at 100 m, is 10 times the noise of 1 pW, and 40 times at 50 m. A PU removes its own system's.
    expected = np.array([[1, 1, 1], [11, 1, 41]]) * 1e-12 / (2 * 0.01)
    stated, measured = errors({"power_dbm": 10})
    assert stated / expected[:, None] == pytest.approx(1)
    assert measured / expected == pytest.approx(1, rel=0.1)  # 1,568 degrees of freedom: 2.5% standard error
    assert np.array_equal(errors({"snr_db": 20})[1], errors({"snr_db": 20}, 0)[1])
