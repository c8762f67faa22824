"""Checks of the solvers' answers that share no code with them, which the benchmarks use too."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from crbeam_plugin.solvers.dual.constraints import DualConstraints
from crbeam_plugin.solvers.dual.solver import DualSolver
from simulator.precoder import Problem, Solution, Status, get_precoder
from tests.plugin.problems import Family, large_problems


def literal_power(problem: Problem, design: str, **options: float) -> float:
    """Clarabel's optimum: infinite if it finds the program infeasible, NaN if it breaks down."""
    program = get_precoder(design, **options).literal_program(problem)
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        return float(program.solve(solver="CLARABEL"))
    return float("nan")


def miss_rates(problem, weights, draws=100_000):
    generator, users, rates = np.random.default_rng(0), len(problem.su_channels), []
    channels = np.concatenate([problem.su_channels, problem.pu_channels])
    for m, covariance in enumerate([*problem.su_covariance, *problem.pu_covariance]):
        values, vectors = np.linalg.eigh(weights.conj().T @ covariance @ weights)
        errors = generator.normal(size=(draws, users, 2)) @ [1, 1j] * np.sqrt(values.clip(0) / 2) @ vectors.T
        heard = np.abs(weights.conj().T @ channels[m] + errors) ** 2
        if m < users:
            rest = heard.sum(axis=1) - heard[:, m] + problem.noise_power[m]
            rates.append(np.mean(heard[:, m] < problem.sinr_target[m] * rest))
        else:
            rates.append(np.mean(heard.sum(axis=1) > problem.interference_limit[m - users]))
    return np.array(rates)


def least_over_ball(form: NDArray[np.complex128], channel: NDArray[np.complex128], radius: float) -> float:
    """min (h + a)ᴴA(h + a) over ‖a‖ ≤ radius, as the maximum of its concave dual Σ |hᵢ|²λᵢt/(λᵢ + t) − t radius²."""
    values, vectors = np.linalg.eigh(form)
    weights, floor = np.abs(vectors.conj().T @ channel) ** 2, max(-values[0], 0.0)
    if radius == 0:
        return float(weights @ values)
    low, high = -120.0, 120.0  # log(t − floor)
    for _ in range(60):
        middle = (low + high) / 2
        rising = weights @ (values / (values + floor + np.exp(middle))) ** 2 > radius**2
        low, high = (middle, high) if rising else (low, middle)
    t = floor + np.exp(high)
    return float(weights @ (values * t / (values + floor + np.exp(high))) - t * radius**2)


def violation(problem: Problem, design: str, weights: NDArray[np.complex128]) -> float:
    """By how much, relatively, the weights miss their worst constraint. It shares no code with the precoders."""
    users, misses = weights.shape[1], []
    powers = np.linalg.norm(weights, axis=0) ** 2
    channels, radii = np.r_[problem.su_channels, problem.pu_channels], np.r_[problem.su_radius, problem.pu_radius]
    needs = np.r_[problem.sinr_target * problem.noise_power, -problem.interference_limit]
    for m, (channel, radius, need) in enumerate(zip(channels, radii, needs, strict=True)):
        signs = np.where(np.arange(users) == m, 1.0, -problem.sinr_target[m] if m < users else -1.0)
        form = (weights * signs) @ weights.conj().T
        worst = signs @ np.abs(channel.conj() @ weights) ** 2
        if design == "sproc" and radius:
            worst = least_over_ball(form, channel, radius)
        elif design != "nonrobust":
            size = np.linalg.norm(form) if design == "excs" and m < users else np.abs(signs) @ powers
            worst -= (radius**2 + 2 * radius * np.linalg.norm(channel)) * size
        misses.append((need - worst) / abs(need))
    return max(*misses, powers.sum() / (problem.max_power or np.inf) - 1)


def faults(problem: Problem, design: str, fast: Solution, slow: Solution) -> Iterator[str]:
    """What is wrong with a pair of answers. Weights that hold are a witness against the other answer."""
    for name, one, other in (("auto", fast, slow), ("cvxpy", slow, fast)):
        if one.weights is not None and not violation(problem, design, one.weights) <= 1e-7:
            yield f"{name}: constraint missed"
        if one.status is Status.INFEASIBLE and other.power is not None:
            yield f"{name}: false infeasible"
        if one.status is Status.OPTIMAL and one.power and other.power and one.power > other.power * (1 + 1e-5):
            yield f"{name}: false optimal"


def compare(design: str, family: Family, rounds: int, seed: int = 0) -> tuple[Counter[str], list[str]]:
    """Counts of outcomes, and the faults. One instance meets every problem, so each starts from an earlier one."""
    rng, counts, found = np.random.default_rng(seed), Counter[str](), []
    auto, conic = get_precoder(design), get_precoder(design, backend="cvxpy")
    for _ in range(rounds):
        for problem in family(rng, design):
            fast, slow = auto.solve(problem), conic.solve(problem)
            found += [f"case {counts['cases']}, {fault}" for fault in faults(problem, design, fast, slow)]
            counts.update(["cases", fast.status.value])
            counts["fallbacks"] += fast.solver.startswith("cvxpy")
            counts["unsettled by cvxpy"] += slow.status in (Status.SUBOPTIMAL, Status.FAILED)
    return counts, found


def dual_constraints(problem: Problem, design: str) -> DualConstraints:
    formulation = get_precoder(design).formulation
    return formulation.dual(formulation.reduce(problem))


def certified_power(problem: Problem, design: str) -> tuple[Solution, float]:
    """The many-user solver's answer, and the lower bound on the power that its multipliers prove, recomputed here.

    The errors are checked to be admissible, and each beam's matrix is built in full.
    """
    constraints = dual_constraints(problem, design)
    reduced = constraints.problem
    status, beams, multipliers, _ = DualSolver().run(constraints)
    moments, loads = reduced.outers, reduced.epsilons * (design != "sproc")
    if design == "excs":
        moments = constraints.moments
        assert (np.linalg.norm(moments - reduced.outers, axis=(1, 2)) <= loads * (1 + 1e-9)).all()
        loads = loads * (np.arange(len(loads)) >= reduced.users)
    if design == "sproc" and status in (Status.OPTIMAL, Status.INFEASIBLE):
        shifts, spreads = constraints.state[:, 0], constraints.state[:, 1:]
        assert np.linalg.eigvalsh(spreads).min() > -1e-12
        assert (np.linalg.norm(shifts, axis=1) ** 2 + np.einsum("maa->m", spreads).real).max() <= 1 + 1e-12
        means = reduced.channels + reduced.radii[:, None] * shifts
        moments = means[:, :, None] * means[:, None].conj() + reduced.radii[:, None, None] ** 2 * spreads
    bounds = [0.0]
    for share in (1, 1 - 0.5 * (multipliers @ reduced.needs) / (multipliers @ np.maximum(reduced.needs, 0))):
        scaled = multipliers * np.where(reduced.needs > 0, share, 1)
        matrices = np.einsum("mj,mab->jab", scaled[:, None] * reduced.signs, moments, optimize=True)
        largest = (np.linalg.eigvalsh(matrices)[:, -1] - (scaled * loads) @ np.abs(reduced.signs)).max()
        bounds.append((scaled @ reduced.needs) / max(largest, 1e-200))
    weights = None if beams is None else reduced.basis @ beams
    return Solution(status, weights), max(bounds) * np.linalg.norm(reduced.basis[:, 0]) ** 2


def compare_large(design: str, users: int, rounds: int, seed: int = 0) -> tuple[Counter[str], list[str]]:
    """The certificate rechecked in numpy; and for the cone programs up to 16 SUs, the answer against cvxpy's."""
    rng, counts, found = np.random.default_rng(seed), Counter[str](), []
    for problem in (each for _ in range(rounds) for each in large_problems(rng, design, users)):
        answer, bound = certified_power(problem, design)
        counts.update(["cases", answer.status.value])
        is_cone = design in ("nonrobust", "lbcs", "sbcs") and users <= 16 and counts["cases"] % 3 == 1
        found += faults(
            problem, design, answer, get_precoder(design, backend="cvxpy").solve(problem) if is_cone else answer
        )
        found += ["unproved optimal"] * bool(answer.status is Status.OPTIMAL and bound < answer.power * (1 - 1.1e-6))
        found += ["unproved infeasible"] * bool(
            answer.status is Status.INFEASIBLE and bound < (problem.max_power or 1e4)
        )
    return counts, found


def antenna_powers(weights: NDArray[np.complex128]) -> NDArray[np.float64]:
    return (np.abs(weights) ** 2).sum(axis=1)


def distortion(problem: Problem, channels: NDArray[np.complex128], weights: NDArray[np.complex128]):
    return problem.evm * np.abs(channels) ** 2 @ antenna_powers(weights)


def drawn_miss_rates(problem: Problem, weights: NDArray[np.complex128], draws: int) -> NDArray[np.float64]:
    """As `miss_rates`, but on draws of the whole channel, which the distortion needs."""
    users, antennas, rates = *problem.su_channels.shape, []
    errors = np.random.default_rng(0).normal(size=(draws, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    means = np.concatenate([problem.su_channels, problem.pu_channels])
    for m, covariance in enumerate([*problem.su_covariance, *problem.pu_covariance]):
        values, vectors = np.linalg.eigh(covariance)
        channels = means[m] + errors @ (vectors * np.sqrt(values.clip(0))).T
        heard = np.abs(channels.conj() @ weights) ** 2
        total = heard.sum(axis=1) + distortion(problem, channels, weights)
        if m < users:
            rates.append(np.mean(heard[:, m] < problem.sinr_target[m] * (total - heard[:, m] + problem.noise_power[m])))
        else:
            rates.append(np.mean(total > problem.interference_limit[m - users]))
    return np.array(rates)


def sinrs(problem: Problem, weights: NDArray[np.complex128]) -> NDArray[np.float64]:
    """On the estimates. What an SU's covariance hears of any beam counts as interference."""
    heard = np.abs(problem.su_channels.conj() @ weights) ** 2
    clutter = problem.noise_power + (heard * (1 - np.eye(len(heard)))).sum(axis=1)
    if problem.su_covariance is not None:
        clutter = clutter + np.einsum("aj,kab,bj->k", weights.conj(), problem.su_covariance, weights).real
    clutter = clutter + distortion(problem, problem.su_channels, weights)
    return heard.diagonal() / clutter


def weighted_rate(problem: Problem, weights: NDArray[np.complex128]) -> float:
    return float(problem.su_weight @ np.log2(1 + sinrs(problem, weights)))


def largest_share(problem: Problem, weights: NDArray[np.complex128]) -> float:
    """Of a cap, or of a PU's limit on its estimate."""
    heard = np.linalg.norm(problem.pu_channels.conj() @ weights, axis=1) ** 2
    heard = (heard + distortion(problem, problem.pu_channels, weights)) / problem.interference_limit
    antennas = [] if problem.max_antenna_power is None else antenna_powers(weights) / problem.max_antenna_power
    return float(max([np.linalg.norm(weights) ** 2 / (problem.max_power or np.inf), *heard, *antennas]))


def searched_rate(problem: Problem, starts: int) -> float:
    """The best weighted rate that scipy's SLSQP reaches on the weights, from random starts. It ignores covariances."""
    from scipy.optimize import minimize

    rng, (users, antennas), best = np.random.default_rng(0), problem.su_channels.shape, 0.0
    h = problem.su_channels * np.sqrt(problem.max_power / problem.noise_power)[:, None]
    g = problem.pu_channels * np.sqrt(problem.max_power / problem.interference_limit)[:, None]
    limits = np.concatenate([np.eye(antennas)[None], g[:, :, None] * g[:, None].conj()])
    limits[1:] += problem.evm * limits[1:] * np.eye(antennas)
    if problem.max_antenna_power is not None:
        limits = np.concatenate(
            [limits, [np.diag(row) for row in np.diag(problem.max_power / problem.max_antenna_power)]]
        )
    spills = problem.evm * np.abs(h) ** 2

    def beams(x):
        return np.ascontiguousarray(x).view(np.complex128).reshape(antennas, users)

    def loss(x):
        heard = h.conj() @ beams(x)
        others = heard * (1 - np.eye(users))
        floor = 1 + spills @ antenna_powers(beams(x))[:, None]
        total, clutter = (floor + (np.abs(each) ** 2).sum(axis=1, keepdims=True) for each in (heard, others))
        slope = 2 * h.T @ (problem.su_weight[:, None] * (others / clutter - heard / total))
        slope += 2 * spills.T @ (problem.su_weight[:, None] * (1 / clutter - 1 / total)) * beams(x)
        return problem.su_weight @ np.log(clutter / total)[:, 0], slope.view(np.float64).ravel()

    def slopes(x):
        return -2 * (limits @ beams(x)).view(np.float64).reshape(len(limits), -1)

    kept = {"type": "ineq", "fun": lambda x: 1 + slopes(x) @ x / 2, "jac": slopes}
    for _ in range(starts):
        x = (rng.normal(size=(antennas, 2 * users)) * np.repeat(10 ** rng.uniform(-2, 0, users), 2)).ravel()
        x /= np.sqrt(1 - kept["fun"](x).min())
        found = beams(minimize(loss, x, jac=True, constraints=kept, method="SLSQP", options={"maxiter": 300}).x)
        best = max(best, weighted_rate(problem, found / np.sqrt(largest_share(problem, found))))
    return best
