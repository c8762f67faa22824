"""The derivatives that the rate solvers' Newton steps use, against central differences. The kernels run uncompiled."""

import numpy as np
import pytest

from crbeam_plugin.solvers.rates import balancing, wmmse
from crbeam_plugin.solvers.rates.selection import new_selection
from crbeam_plugin.solvers.rates.uplink import Cell
from tests.plugin.problems import gaussian

MU, STEPS = np.array([0.3, 0.1, 0.2, 0.05, 0.15, 0.12, 0.08]), 1e-5 * np.eye(7)  # three limits, and four caps


def cell_with(covariances):
    rng = np.random.default_rng(0)
    pus, roots = 2 * gaussian(rng, 2, 4), 0.3 * gaussian(rng, covariances, 4, 4)
    limits = np.concatenate([np.eye(4)[None], pus[:, :, None] * pus[:, None].conj()])
    channels, errors, caps = 3 * gaussian(rng, 3, 4), roots @ roots.conj().swapaxes(1, 2), np.array([2.0, 3, 4, 5])
    return Cell(channels, errors, 0.02 * np.abs(channels) ** 2, limits, caps, np.array([1, 0.5, 0.8]), 2)


def differences(function):
    return np.array([(function(MU + step) - function(MU - step)) / 2e-5 for step in STEPS])


@pytest.mark.parametrize("boldness", [0.0, 1.0])
def test_the_sum_rates_dual_function(boldness):
    cell, work = cell_with(3), new_selection(3, 3, 4, 4)
    work.trial.signals[:] = 5, 1, 3
    wmmse.fit_model(cell, work.trial, boldness, work.up, work.model)

    def value_and_gradient(mu):
        work.dual.mu[:] = mu
        return np.r_[wmmse.dual_value(cell, work.up, work.dual, work.model), 1 - work.dual.used]

    slopes, gradient = differences(value_and_gradient), value_and_gradient(MU)[1:]
    wmmse.set_hessian(cell, work.up, work.dual, work.model)
    assert slopes == pytest.approx(np.c_[gradient, work.dual.hessian], rel=1e-6)


def test_the_balanced_uplinks_hessian():
    """Against the uplink's least power at a fixed t, by its plain fixed-point iteration."""
    cell, work = cell_with(0), balancing.new_balance(3, 3, 4, 4)
    work.dual.mu[:], work.up.powers[:] = MU, 1
    targets, h = balancing.balance(cell, work) * cell.worth, cell.channels.T
    balancing.set_hessian(cell, work)

    def value(mu):
        powers, noise = np.ones(3), np.einsum("m,mab->ab", mu[:3], cell.limits) + np.diag(mu[3:] * cell.caps)
        for _ in range(100):
            received = (h * powers) @ h.conj().T + np.diag(powers @ cell.distortion)
            gains = (h.conj() * np.linalg.solve(noise + received, h)).real.sum(axis=0)
            powers = targets * (1 / gains - powers)
        return mu.sum() - np.log(powers.sum())

    def gradient(mu):
        return np.array([(value(mu + 5 * step) - value(mu - 5 * step)) / 1e-4 for step in STEPS])

    assert gradient(MU) == pytest.approx(1 - work.dual.used, rel=1e-4)
    along = np.array([3, -1, 2, 1, -2, 1, -1])
    slope = (gradient(MU + 1e-4 * along) - gradient(MU - 1e-4 * along)) / 2e-4
    assert slope == pytest.approx(work.dual.hessian @ along, rel=1e-3)
