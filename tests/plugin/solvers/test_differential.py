"""A sample of the differential benchmark, and checks that its judges can tell right from wrong."""

import numpy as np
import pytest

from crbeam_plugin.solvers.balls import worst_channels
from simulator.precoder import Solution, get_precoder
from tests.plugin.judges import compare, faults, least_over_ball
from tests.plugin.problems import DISTINCT, FAMILIES, gaussian, paper_problem


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", DISTINCT)
def test_the_back_ends_agree(design, family):
    counts, found = compare(design, family, rounds=1 if design == "sproc" else 2, seed=11)
    assert found == []
    assert counts["optimal"] + counts["infeasible"] == counts["cases"] > 0
    assert counts["fallbacks"] == 0


@pytest.mark.parametrize("design", DISTINCT)
def test_wrong_answers_are_caught(design):
    problem = paper_problem(limit=1.0)
    right = get_precoder(design).solve(problem)
    for wrong, fault in (
        (Solution("optimal", right.weights * (1 - 1e-5)), "auto: constraint missed"),
        (Solution("optimal", right.weights * (1 + 1e-4)), "auto: false optimal"),
        (Solution("infeasible"), "auto: false infeasible"),
    ):
        assert fault in faults(problem, design, wrong, right)


@pytest.mark.parametrize("unique", [True, False])
def test_the_worst_channel_meets_the_dual_bound(unique):
    """The worst error is not unique when the channel has no part along the lowest eigenvector."""
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(gaussian(rng, 3, 3))[0]
    form = (vectors * [-5, -1, 2]) @ vectors.conj().T
    channel = vectors @ [0.2 * unique, 0.1, 1]
    worst = worst_channels(form[None], channel[None], np.array([0.6]))[0]
    assert np.linalg.norm(worst - channel) == pytest.approx(0.6, rel=1e-12)
    assert np.vdot(worst, form @ worst).real == pytest.approx(least_over_ball(form, channel, 0.6), rel=1e-10)
