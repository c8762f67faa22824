"""The certified solver against the cvxpy route, on seeded problems chosen to be hard."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.table import figure, heading, target
from crbeam_plugin.dual.ball import Ball
from crbeam_plugin.dual.exact import Exact
from crbeam_plugin.dual.loose import Loose
from crbeam_plugin.dual.solver import DualSolver
from crbeam_plugin.reduced import Design, reduce
from simulator.precoder import Problem, Solution, Status, get_precoder

DESIGNS = ("nonrobust", "lbcs", "excs", "sproc")  # sbcs runs the code of lbcs

Family = Callable[[np.random.Generator, str], Iterator[Problem]]


def gaussian(rng: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def changed(problem: Problem, **fields: Any) -> Problem:
    return Problem(**{**vars(problem), **fields})


def random_problem(rng: np.random.Generator, design: str, least_users: int = 1) -> Problem:
    """Rayleigh channels of any shape, with each receiver's own target or limit, and radius; sometimes a cap."""
    antennas, users, pus = rng.choice([2, 4, 6, 8, 8]), rng.integers(least_users, 5), rng.integers(0, 4)
    channels = gaussian(rng, users + pus, antennas)
    widest = 0.15 if design == "sproc" else 0.02
    radii = np.linalg.norm(channels, axis=1) * widest * 10 ** rng.uniform(-1, 0) * rng.uniform(0.3, 1, users + pus)
    return Problem(
        channels[:users],
        channels[users:],
        sinr_target=10 ** rng.uniform(-0.3, 1.2, users),
        noise_power=0.01,
        interference_limit=10 ** rng.uniform(-3, -1, pus),
        su_radius=radii[:users],
        pu_radius=radii[users:],
        max_power=10 ** rng.uniform(-1.5, 1) if rng.random() < 0.3 else None,
    )


def rayleigh(rng: np.random.Generator, design: str) -> Iterator[Problem]:
    for _ in range(4):
        yield random_problem(rng, design)


def near_parallel(rng: np.random.Generator, design: str) -> Iterator[Problem]:
    """Two SUs close in, while the radii shrink so that some stay feasible."""
    problem = random_problem(rng, design, least_users=2)
    for apart in (0.3, 0.1, 0.03, 0.003):
        channels = problem.su_channels.copy()
        channels[1] = 1j * channels[0] + apart * channels[1]
        shrink = apart if design == "sproc" else apart**2
        yield changed(problem, su_channels=channels, su_radius=problem.su_radius * shrink)


def edge(rng: np.random.Generator, design: str) -> Iterator[Problem]:
    """Targets 1% and 0.1% to either side of the highest that can be met."""
    problem, precoder = changed(random_problem(rng, design), max_power=10.0), get_precoder(design)
    low, high = 1e-3, 1e4
    for _ in range(18):
        middle = np.sqrt(low * high)
        served = precoder.solve(changed(problem, sinr_target=problem.sinr_target * middle)).weights is not None
        low, high = (middle, high) if served else (low, middle)
    for factor in (0.99, 1.01, 0.999, 1.001):
        yield changed(problem, sinr_target=problem.sinr_target * low * factor)


def unequal_gains(rng: np.random.Generator, design: str) -> Iterator[Problem]:
    """Two SUs 60 dB apart, and the other receivers anywhere between."""
    for _ in range(4):
        problem = random_problem(rng, design, least_users=2)
        su = 10 ** np.r_[0, 3, rng.uniform(0, 3, len(problem.su_channels) - 2)]
        pu = 10 ** rng.uniform(0, 3, len(problem.pu_channels))
        yield changed(
            problem,
            su_channels=problem.su_channels * su[:, None],
            pu_channels=problem.pu_channels * pu[:, None],
            su_radius=problem.su_radius * su,
            pu_radius=problem.pu_radius * np.sqrt(pu),
        )


def jumps(rng: np.random.Generator, design: str) -> Iterator[Problem]:
    """After a warm start, sudden changes of channels and targets."""
    problem = random_problem(rng, design)
    for size in (0.0, 0.03, 0.3, 1.0):
        su, pu = problem.su_channels, problem.pu_channels
        yield changed(
            problem,
            su_channels=su + size * gaussian(rng, *su.shape),
            pu_channels=pu + size * gaussian(rng, *pu.shape),
            sinr_target=problem.sinr_target * 10 ** rng.uniform(-0.5, 0.5),
        )


FAMILIES: tuple[Family, ...] = (rayleigh, near_parallel, edge, unequal_gains, jumps)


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


def large_problems(rng: np.random.Generator, design: str, users: int) -> Iterator[Problem]:
    """Three drifting problems with unequal gains and targets, from easy to far past feasible."""
    pus, antennas = rng.integers(0, 5), round(users * rng.uniform(1.3, 2.5))
    channels = gaussian(rng, users + pus, antennas) * 10 ** rng.uniform(-0.3, 0.3, (users + pus, 1))
    size = 10 ** rng.uniform(-1, 0.3) * {"sproc": 0.05, "excs": 0.02 / users}.get(design, 0.01 / users)
    limits = {"sinr_target": 10 ** rng.uniform(0, 1.2, users), "interference_limit": 10 ** rng.uniform(-2.5, -1, pus)}
    for _ in range(3):
        channels = channels * (1 + 0.05 * gaussian(rng, *channels.shape))
        radii = size * np.linalg.norm(channels, axis=1)
        fields = {"su_radius": radii[:users], "pu_radius": radii[users:], "max_power": rng.choice([None, 0.3])}
        yield Problem(channels[:users], channels[users:], noise_power=0.01, **limits, **fields)


def certified_power(problem: Problem, design: str) -> tuple[Solution, float]:
    """The many-user solver's answer, and the lower bound on the power that its multipliers prove, recomputed here.

    The errors are checked to be admissible, and each beam's matrix is built in full.
    """
    kind = {"nonrobust": Design.NOMINAL, "excs": Design.EXACT, "sproc": Design.BALL}.get(design, Design.LOOSE)
    reduced = reduce(problem, kind)
    constraints = {Design.EXACT: Exact, Design.BALL: Ball}.get(kind, Loose)(reduced)
    status, beams, multipliers, _ = DualSolver().run(constraints)
    moments, loads = reduced.outers, reduced.epsilons * (kind is not Design.BALL)
    if kind is Design.EXACT:
        moments = constraints.moments
        assert (np.linalg.norm(moments - reduced.outers, axis=(1, 2)) <= loads * (1 + 1e-9)).all()
        loads = loads * (np.arange(len(loads)) >= reduced.users)
    if kind is Design.BALL and status in (Status.OPTIMAL, Status.INFEASIBLE):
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


def main(rounds: int = 60) -> None:
    heading("The certified solver against the cvxpy route")
    total, wrong = Counter[str](), 0
    for design in DESIGNS:
        for family in FAMILIES:
            counts, found = compare(design, family, rounds)
            total, wrong = total + counts, wrong + len(found)
            listed = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()) if count)
            figure(f"{design}, {family.__name__.replace('_', ' ')}", listed)
            for fault in found:
                figure("  fault", fault)
    cases = total["cases"]
    target("false verdicts, powers off by 1e-5, constraints off by 1e-7", f"{wrong} in {cases}", "0", not wrong)
    share = total["fallbacks"] / cases
    target("fallbacks on these problems", f"{share:.2%}", "under 1%", share < 0.01)

    heading("The many-user solver alone: its certificates rechecked, and cvxpy where that can finish")
    for design in DESIGNS:
        for users in (16, 32):
            counts, found = compare_large(design, users, rounds // 6)
            listed = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
            target(f"{design}, {users} SUs", f"{listed}; faults {found}", "no fault", not found)


if __name__ == "__main__":
    main()
