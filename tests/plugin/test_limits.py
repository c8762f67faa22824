"""The description of a quadratic limit, against its matrix written out."""

import numpy as np
import pytest

from simulator.core.limits import audit, pu_limits, transmitter_limits

WEIGHTS = np.array([[1, 1j], [0, 2], [1, 0]])  # a power of 7
PUS = pu_limits(np.array([[1j, 0, 0], [0, 1, 1j]]), np.array([4.0, 2.0]), np.array([0.0, 0.5]))


@pytest.mark.parametrize(("limits", "values"), [(*transmitter_limits(10.0), [7]), (PUS, [2, 5 + 3.5])])
def test_values_are_the_trace_worked_by_hand(limits, values):
    traces = np.einsum("aj,lab,bj->l", WEIGHTS.conj(), limits.matrices(3), WEIGHTS)
    assert traces * limits.bounds == pytest.approx(values)
    assert np.atleast_1d(limits.values(WEIGHTS, 7.0)) == pytest.approx(values)


def test_the_audit_allows_its_tolerance_and_names_the_limit_that_is_broken():
    assert audit(WEIGHTS, transmitter_limits(None), 0) == audit(WEIGHTS, transmitter_limits(6.999995), 1e-6) == 7
    for weights, limits, message in (
        (WEIGHTS, transmitter_limits(6.99999), "a power of 7, above the power cap max_power = 6.99999"),
        (WEIGHTS, (PUS,), "an interference of 8.5, above a PU's interference_limit = 2"),
        (WEIGHTS * np.nan, (), "NaN or infinity"),
    ):
        with pytest.raises(ValueError, match=message):
            audit(weights, limits, 1e-6)
