"""The baseline: each design's semidefinite program written as the paper writes it, and rebuilt for every solve."""

import time
import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from simulator.precoder import Problem

DESIGNS = ("nonrobust", "lbcs", "sbcs", "excs", "sproc")
BEARINGS_DEG = np.array([20.0, 35.0, 50.0, 80.0, 85.0])  # three SUs, then two PUs


def steering(bearings_deg: NDArray[np.float64], antennas: int = 8) -> NDArray[np.complex128]:
    return np.exp(1j * np.pi * np.outer(np.cos(np.radians(bearings_deg)), np.arange(antennas)))


def paper_problem(
    channels: NDArray[np.complex128] | None = None, epsilon: float = 0.05, target_db: float = 10, limit: float = 0.01
) -> Problem:
    """The paper's set-up, on its own channels or on others for three SUs and then the PUs."""
    channels = steering(BEARINGS_DEG) if channels is None else channels
    norms = np.linalg.norm(channels, axis=1)
    radii = np.sqrt(norms**2 + epsilon) - norms
    return Problem(
        channels[:3],
        channels[3:],
        sinr_target=10 ** (target_db / 10),
        noise_power=0.01,
        interference_limit=limit,
        su_radius=radii[:3],
        pu_radius=radii[3:],
    )


def drifting(epochs: int, antennas: int = 8, epsilon: float = 0.05, seed: int = 0) -> list[Problem]:
    """The paper's set-up at 1 ms epochs: each bearing sways by ±5°, each phase spins, and estimates err by −30 dB."""
    rng = np.random.default_rng(seed)
    periods, starts = rng.uniform(2000, 4000, 5), rng.uniform(0, 2 * np.pi, 5)
    problems = []
    for epoch in range(epochs):
        channels = steering(BEARINGS_DEG + 5 * np.sin(2 * np.pi * epoch / periods + starts), antennas)
        error = np.sqrt(1e-3 / 2) * (rng.normal(size=channels.shape) + 1j * rng.normal(size=channels.shape))
        problems.append(paper_problem((channels + error) * np.exp(0.3j * epoch * starts)[:, None], epsilon))
    return problems


def _over_ball(form: cp.Expression, channel: NDArray[np.complex128], radius: float, least: float) -> cp.Constraint:
    """(h + a)ᴴA(h + a) ≥ least for all ‖a‖ ≤ radius, by the S-lemma."""
    size = len(channel)
    lift = np.column_stack([np.eye(size), channel])
    ball, corner = np.diag([1.0] * size + [-(radius**2)]), np.diag([0.0] * size + [least])
    return lift.conj().T @ form @ lift + cp.Variable(nonneg=True) * ball - corner >> 0


def _trace(matrix: cp.Expression) -> cp.Expression:
    return cp.real(cp.trace(matrix))


def _frobenius(matrix: cp.Expression) -> cp.Expression:
    return cp.norm(matrix, "fro")


def literal_program(problem: Problem, design: str) -> cp.Problem:
    users, antennas = problem.su_channels.shape
    ws = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    size = _trace if design == "lbcs" else _frobenius
    constraints = [w >> 0 for w in ws]
    for k, (h, delta, gamma) in enumerate(
        zip(problem.su_channels, problem.su_radius, problem.sinr_target, strict=True)
    ):
        others, least = ws[:k] + ws[k + 1 :], gamma * problem.noise_power[k]
        form = ws[k] - gamma * sum(others)
        if design == "sproc":
            constraints.append(_over_ball(form, h, delta, least))
            continue
        heard, epsilon = _trace(np.outer(h, h.conj()) @ form), delta**2 + 2 * delta * np.linalg.norm(h)
        if design == "excs":
            heard -= epsilon * _frobenius(form)
        elif design != "nonrobust":
            heard -= epsilon * (size(ws[k]) + gamma * sum(map(size, others)))
        constraints.append(heard >= least)
    for g, eta, limit in zip(problem.pu_channels, problem.pu_radius, problem.interference_limit, strict=True):
        if design == "sproc":
            constraints.append(_over_ball(-sum(ws), g, eta, -limit))
            continue
        heard = _trace(np.outer(g, g.conj()) @ sum(ws))
        if design != "nonrobust":
            heard += (eta**2 + 2 * eta * np.linalg.norm(g)) * sum(map(size, ws))
        constraints.append(heard <= limit)
    return cp.Problem(cp.Minimize(sum(map(_trace, ws))), constraints)


def literal_power(problem: Problem, design: str) -> float:
    """Clarabel's optimum: infinite if it finds the program infeasible, NaN if it breaks down."""
    program = literal_program(problem, design)
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        return float(program.solve(solver="CLARABEL"))
    return float("nan")


def literal_seconds(problems: list[Problem], design: str) -> float:
    """The mean time to build and solve the literal program, after one solve that is not timed."""
    literal_power(problems[0], design)
    start = time.perf_counter()
    for problem in problems:
        literal_power(problem, design)
    return (time.perf_counter() - start) / len(problems)


def baseline_seconds(design: str = "excs") -> float:
    """The same, on epochs spread over the paper's drifting set-up."""
    return literal_seconds(drifting(4000)[::250], design)
