"""The solvers' speed through the public `solve`, as ratios to the literal programs timed in the same run."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.baseline import baseline_seconds, literal_seconds
from benchmarks.table import figure, heading, target
from simulator.precoder import Problem, Status, get_precoder
from tests.plugin.problems import DESIGNS, drifting, gaussian, paper_problem, random_problem

EPOCHS = 4000


class Timing(NamedTuple):
    seconds: float  # the mean, fallbacks included
    infeasible: float  # shares of the solves
    fallbacks: float


def measure(name: str, problems: Sequence[Problem], cold: bool = False, **options: str) -> Timing:
    """Solve in order with one instance, or each with a new one. Loading, compiling and building are not timed."""
    get_precoder(name, **options).solve(problems[0])
    precoder, seconds, infeasible, fallbacks = get_precoder(name, **options), 0.0, 0, 0
    for problem in problems:
        precoder = get_precoder(name, **options) if cold else precoder
        start = time.perf_counter()
        solution = precoder.solve(problem)
        seconds += time.perf_counter() - start
        infeasible += solution.status is Status.INFEASIBLE
        fallbacks += solution.solver.startswith("cvxpy")
    return Timing(seconds / len(problems), infeasible / len(problems), fallbacks / len(problems))


def seconds_each(precoder, problems, clock=time.perf_counter) -> float:
    """For a solve after the first, which is cold."""
    precoder.solve(problems[0])
    started = clock()
    for problem in problems[1:]:
        precoder.solve(problem)
    return (clock() - started) / (len(problems) - 1)


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def speed_up(work: str, seconds: float, reference: float, wanted: int) -> None:
    ratio = reference / seconds
    target(work, f"{duration(seconds)}, {ratio:.0f}×", f"{wanted}×", ratio >= wanted)


def infeasible_problems(design: str) -> list[Problem]:
    """The infeasible epochs of the drifting set-up, with radii or targets just too demanding for the design."""
    epsilon = {"nonrobust": 0.0, "sproc": 1.5}.get(design, 0.08)
    problems = drifting(EPOCHS, epsilon=epsilon)[::10]
    if design == "nonrobust":  # with eight antennas it is always feasible, so a PU is put on an SU's channel
        problems = [paper_problem(np.r_[p.su_channels, p.su_channels[:1], p.pu_channels[1:]]) for p in problems]
    precoder = get_precoder(design)
    return [problem for problem in problems if precoder.solve(problem).status is Status.INFEASIBLE]


def against_baseline(design: str) -> None:
    heading(f"{design}: the paper's set-up, drifting, with −30 dB error")
    rng, problems = np.random.default_rng(0), drifting(EPOCHS)
    baseline, warm = baseline_seconds(design), measure(design, problems)
    figure("baseline: the literal program, rebuilt, Clarabel", duration(baseline))
    conic = measure(design, problems[::50], backend="cvxpy").seconds
    figure("the cvxpy route, proofs of infeasibility included", f"{duration(conic)}, {baseline / conic:.0f}×")
    work = f"warm ({warm.infeasible:.0%} infeasible, {warm.fallbacks:.2%} fallbacks)"
    speed_up(work, warm.seconds, baseline, 100 if design == "sproc" else 1000)
    if design == "sproc":
        wide = measure(design, drifting(EPOCHS, epsilon=1.0))
        work = f"warm, radius 6% ({wide.infeasible:.0%} infeasible, {wide.fallbacks:.2%} fallbacks)"
        speed_up(work, wide.seconds, baseline, 100)
    else:
        against_ecos(design, problems)

    independent = [paper_problem(gaussian(rng, 5, 8)) for _ in range(500)]
    cold = measure(design, independent, cold=True).seconds
    speed_up("cold, independent Rayleigh channels", cold, literal_seconds(independent[:5], design), 100)
    hopeless = infeasible_problems(design)
    cold = measure(design, hopeless, cold=True).seconds
    speed_up("cold, infeasible", cold, literal_seconds(hopeless[:: len(hopeless) // 5], design), 100)

    share = measure(design, [random_problem(rng, design) for _ in range(2000)], cold=True).fallbacks
    target("fallbacks on 2000 random problems", f"{share:.2%}", "under 1%", share < 0.01)


def against_ecos(design: str, problems: Sequence[Problem]) -> None:
    """On epochs where the cone program is feasible, so that one call to ECOS is all the cvxpy route makes.

    ExCS is no cone program, so it is held against LBCS's.
    """
    cone = "lbcs" if design == "excs" else design
    precoder = get_precoder(cone)
    served = [problem for problem in problems if precoder.solve(problem).weights is not None]
    solver = get_precoder(cone, backend="cvxpy").solve(served[0]).solver
    conic = measure(cone, served[:: len(served) // 200], backend="cvxpy").seconds
    figure(f"parametrised {cone}, {solver}, feasible epochs", duration(conic))
    speed_up("warm on those epochs, against it", measure(design, served).seconds, conic, 30)


def rayleigh_drift(users: int, pus: int, antennas: int, epochs: int, radius: float) -> list[Problem]:
    """Rayleigh channels seen through −30 dB error, with the same `radius` relative to their norm at every size."""
    rng = np.random.default_rng(0)
    channels, problems = gaussian(rng, users + pus, antennas), []
    for _ in range(epochs):
        seen = channels + np.sqrt(1e-3) * gaussian(rng, *channels.shape)
        radii = radius * np.linalg.norm(seen, axis=1)
        problems.append(
            Problem(
                seen[:users],
                seen[users:],
                sinr_target=3.0,
                noise_power=0.01,
                interference_limit=0.01,
                su_radius=radii[:users],
                pu_radius=radii[users:],
            )
        )
    return problems


def growth(design: str) -> None:
    heading(f"{design}: growth of the warm solve")
    # Only epochs that both arrays can serve are compared: an infeasible solve is quicker, and rarer with 64 antennas.
    small, large, precoder = drifting(EPOCHS), drifting(EPOCHS, antennas=64), get_precoder(design)
    served = [epoch for epoch in range(EPOCHS) if precoder.solve(small[epoch]).weights is not None]
    few, many = (measure(design, [problems[epoch] for epoch in served]).seconds for problems in (small, large))
    target("64 antennas against 8", f"{duration(many)}, {many / few:.2f}×", "at most 1.5×", many <= 1.5 * few)
    radius = 0.03 if design == "sproc" else 0.002
    for users, pus in ((2, 2), (4, 2), (8, 2), (3, 0), (3, 4), (3, 8), (3, 16)):
        timing = measure(design, rayleigh_drift(users, pus, 32, 50, radius))
        shares = f"{timing.infeasible:.0%} infeasible, {timing.fallbacks:.0%} fallbacks"
        figure(f"K = {users}, L = {pus}, 32 antennas, Rayleigh", f"{duration(timing.seconds)} ({shares})")


def main() -> None:
    for design in DESIGNS:
        against_baseline(design)
    for design in ("excs", "sproc"):
        growth(design)
    heading("Baselines on the drifting set-up")
    for name in ("zf", "rzf", "mrt"):
        figure(name, duration(measure(name, drifting(EPOCHS)).seconds))


if __name__ == "__main__":
    main()
