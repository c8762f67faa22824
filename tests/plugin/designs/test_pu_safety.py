"""The widening of the PUs' covariances, worked by hand."""

import numpy as np
import pytest

from crbeam_plugin.designs.pu_safety import PuSafety
from simulator.precoder import Problem

FACTOR = 3.2905**2 / np.log(1000)  # a real error's squared quantile at 1e-3, over a circular one's


def widened(safety, variances, time_s, name="a"):
    ones, fields = np.ones((1, 4)), {"noise_power": 1, "interference_limit": 1, "time_s": time_s, "pu_names": [name]}
    return safety.covariances(Problem(ones, ones, pu_covariance=np.diag(variances), **fields))[0].diagonal().real


@pytest.mark.parametrize(
    ("variances", "added"),
    [
        ([1, 1, 1, 1], 0),
        ([0, 0, 0, 1], 0),
        ([1, 1, 1e6, 1e6], 4 * np.log(1000) / 2 - 1),
        ([1, 1, 1, 13], 4 / 2 - 1),
    ],
    ids=["white", "low rank", "half of the directions unseen", "at most half the mean"],
)
def test_only_later_epochs_are_widened(variances, added):
    safety = PuSafety(1e-3)
    assert widened(safety, variances, 5.0).tolist() == variances
    assert widened(safety, variances, 5.1) == pytest.approx(FACTOR * np.array(variances) + added, rel=1e-4)


def test_the_least_variance_is_remembered_by_name():
    safety, later = PuSafety(1e-3), np.array([100, 100, 1e6, 1e6])
    for time_s in (0, 1):
        widened(safety, [1, 1, 1e6, 1e6], time_s)
    assert widened(safety, later, 2) == pytest.approx(FACTOR * later, rel=1e-4)
    assert widened(safety, later, 2, "b")[0] > 1000
