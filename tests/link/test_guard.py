import numpy as np
import pytest

from simulator import CrbeamError, Solution
from tests.helpers import Spy, simulate


class Faulty(Spy):
    def __init__(self, fault):
        super().__init__()
        self.fault = fault

    def solve(self, problem):
        good = super().solve(problem)
        return self.fault(good.weights, problem) if len(self.problems) == 4 else good


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda w, p: 1 / 0, "raised ZeroDivisionError: division by zero"),
        (lambda w, p: open("/absent/file"), "raised FileNotFoundError"),  # noqa: PTH123, SIM115
        (lambda w, p: p.su_channels.fill(0), "raised ValueError: assignment destination is read-only"),
        (lambda w, p: Solution("optimal", w * np.nan), "returned weights that hold NaN"),
        (lambda w, p: Solution("optimal", w.T), r"returned weights of shape \(3, 8\), not \(8, 3\)"),
        (lambda w, p: Solution("optimal", w * 10), "returned a power of 6, above the power cap"),
        (lambda w, p: w, "returned ndarray, not a Solution"),
    ],
)
def test_a_fault_names_the_precoder_and_the_time_and_spares_the_others(fault, message):
    with pytest.warns(RuntimeWarning, match=f"precoder 'mine' at t = 0.03 s {message}"):
        results = simulate({"transmitter.max_power": 1}, {"before": "zf", "mine": Faulty(fault), "after": "rzf"})
    assert results.summary["precoder"].tolist() == results.links["precoder"].unique().tolist() == ["before", "after"]
    assert [failure["precoder"] for failure in results.failures] == ["mine"]


def test_a_run_with_nothing_else_raises_with_the_precoders_traceback():
    with pytest.raises(CrbeamError, match=r"'Faulty' at t = 0\.03 s") as caught:
        simulate({}, Faulty(lambda w, p: 1 / 0))
    assert "1 / 0" in caught.value.__notes__[0]


def test_each_of_several_runs_gets_its_own_copy_of_an_object():
    spy = Spy(refusals=[0])
    results = simulate({"replications": 3}, spy)
    assert (spy.problems, results.summary["infeasible_rate"][0]) == ([], 0.1)


def test_a_precoder_may_reuse_its_array():
    class Reusing:
        weights = np.zeros((8, 3), complex)

        def solve(self, problem):
            self.weights += 0.01
            return Solution("suboptimal", self.weights)

    assert simulate({}, Reusing()).links.query("receiver == 'pu1'")["interference"].nunique() == 10
