"""Seeded problems for the plugin's tests, which the benchmarks use too."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from simulator.precoder import Problem, get_precoder

DISTINCT = ("nonrobust", "lbcs", "excs", "sproc")  # sbcs runs the code of lbcs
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


def many_users(name, users, pus, antennas, count, harder=1.0, seed=0):
    """Rayleigh channels that change by 5% an epoch, 10 dB targets, and every PU's limit active.

    The radii of the paper's designs shrink with the size, as they must to stay feasible.
    """
    rng, problems = np.random.default_rng(seed), []
    relative = harder * {"lbcs": 4e-3 / users, "excs": min(2e-3 / users**0.5, 0.012 / users), "sproc": 0.03}.get(
        name, 0
    )
    channels, roots = gaussian(rng, users + pus, antennas), gaussian(rng, 4, antennas, antennas)
    errors = {}
    if name == "chance":
        shapes = (harder**2 * 2e-3 / antennas * roots @ roots.conj().swapaxes(1, 2))[np.arange(users + pus) % 4]
        errors = {"su_covariance": shapes[:users], "pu_covariance": shapes[users:]}
    for _ in range(count):
        channels = np.sqrt(1 - 0.05**2) * channels + 0.05 * gaussian(rng, *channels.shape)
        radii = relative * np.linalg.norm(channels, axis=1)
        limits = {"sinr_target": 10, "noise_power": 0.01, "interference_limit": 0.01}
        problems.append(
            Problem(
                channels[:users], channels[users:], **limits, su_radius=radii[:users], pu_radius=radii[users:], **errors
            )
        )
    return problems


def with_covariances(generator, size):
    """With covariances of any rank and spread, whose traces are about `size` times the channels' power."""
    antennas = generator.choice([2, 4, 8])
    users = generator.integers(1, min(antennas, 4) + 1)
    count = users + generator.integers(0, 3)
    channels = generator.normal(size=(count, antennas, 2)) @ [1, 1j] * 10 ** generator.uniform(-1, 1, (count, 1))
    roots = generator.normal(size=(count, antennas, generator.integers(1, 2 * antennas), 2)) @ [1, 1j]
    covariances = roots @ roots.conj().swapaxes(1, 2)
    covariances *= (size * np.square(np.abs(channels)).sum(axis=1) / np.einsum("maa->m", covariances).real)[
        :, None, None
    ]
    return Problem(
        channels[:users],
        channels[users:],
        sinr_target=10 ** generator.uniform(-0.5, 1.3, users),
        noise_power=0.01,
        interference_limit=10 ** generator.uniform(-3, -1, count - users),
        su_covariance=covariances[:users],
        pu_covariance=covariances[users:],
        max_power=generator.choice([None, 1.0]),
    )


def at_the_edge_of_sproc(generator, rate):
    """Isotropic errors, a hair inside the largest that `sproc` solves on the ball that holds 1 − rate."""
    base, sproc = with_covariances(generator, 1), get_precoder("sproc")
    antennas, low, high = base.su_channels.shape[1], -8.0, 0.0
    reach = np.sqrt(stats.gamma.isf(rate, antennas))
    fields = {name: getattr(base, name) for name in ("sinr_target", "noise_power", "interference_limit", "max_power")}

    def sized(exponent):
        sizes = {
            kind: 10**exponent * np.linalg.norm(getattr(base, f"{kind}_channels"), axis=1) for kind in ("su", "pu")
        }
        radii = {f"{kind}_radius": reach * size for kind, size in sizes.items()}
        covariances = {
            f"{kind}_covariance": size[:, None, None] ** 2 * np.eye(antennas) for kind, size in sizes.items()
        }
        return Problem(base.su_channels, base.pu_channels, **fields, **radii, **covariances)

    if sproc.solver.certified(sized(low)).weights is None:
        return None
    for _ in range(10):
        answer = sproc.solver.certified(sized(middle := (low + high) / 2))
        low, high = (middle, high) if answer and answer.weights is not None else (low, middle)
    return sized(low)


def rate_problem(rng: np.random.Generator, users: int, pus: int, antennas: int, cap: float = 100.0) -> Problem:
    """Independent Rayleigh channels with unit noise, and unequal weights, targets and limits."""
    return Problem(
        gaussian(rng, users, antennas),
        gaussian(rng, pus, antennas),
        noise_power=1,
        max_power=cap,
        interference_limit=10 ** rng.uniform(-1, 0.5, pus),
        su_weight=rng.uniform(0.5, 2, users),
        sinr_target=10 ** rng.uniform(0, 1, users),
    )


def wandering(rng: np.random.Generator, problem: Problem, epochs: int, change: float = 0.01) -> Iterator[Problem]:
    """In each epoch, the share `change` of every channel's power is drawn anew."""
    for _ in range(epochs):
        su, pu = (
            np.sqrt(1 - change) * each + np.sqrt(change) * gaussian(rng, *each.shape)
            for each in (problem.su_channels, problem.pu_channels)
        )
        yield (problem := changed(problem, su_channels=su, pu_channels=pu))
