"""The certified solver against the cvxpy route, on seeded problems chosen to be hard."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.table import figure, heading, target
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


if __name__ == "__main__":
    main()
