"""A precoder of your own in cvxpy: the least power that meets every target and limit on the estimates."""

import cvxpy as cp
import numpy as np

from simulator import Solution, load_scenario, run

SLACK = 1e-4  # a solver meets its constraints only to its tolerance, so aim a little inside them


class ConeProgram:
    def solve(self, problem):
        problem, factor = problem.normalised()  # in watts, the numbers are far below any solver's tolerances
        users, antennas = problem.su_channels.shape
        weights = cp.Variable((antennas, users), complex=True)
        constraints = []
        for k, channel in enumerate(problem.su_channels):
            heard = channel.conj() @ weights
            rest = cp.hstack([*(heard[j] for j in range(users) if j != k), np.sqrt(problem.noise_power[k])])
            constraints.append(np.sqrt(problem.sinr_target[k] * (1 + SLACK)) * cp.norm(rest) <= cp.real(heard[k]))
        for channel, limit in zip(problem.pu_channels, problem.interference_limit, strict=True):
            constraints.append(cp.norm(channel.conj() @ weights) <= np.sqrt(limit * (1 - SLACK)))
        if problem.max_power is not None:
            constraints.append(cp.norm(weights, "fro") <= np.sqrt(problem.max_power * (1 - SLACK)))
        if problem.max_antenna_power is not None:
            constraints.append(cp.norm(weights, axis=1) <= np.sqrt(problem.max_antenna_power * (1 - SLACK)))
        program = cp.Problem(cp.Minimize(cp.norm(weights, "fro")), constraints)
        try:
            program.solve(solver="CLARABEL")
        except cp.SolverError:
            return Solution("failed")
        return Solution(program.status, None if weights.value is None else factor * weights.value)


if __name__ == "__main__":
    scenario = load_scenario("pedestrian", {"duration_s": 0.02, "replications": 2})  # in physical units
    results = run(scenario, {"mine": ConeProgram(), "built in": "nonrobust"})
    print(results.summary[["precoder", "mean_power_dbm"]])
