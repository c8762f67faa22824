"""The solvers for many users, in units of one `numpy.linalg.eigh` of size K + L timed in the same run."""

import time
import tracemalloc
from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from benchmarks.table import figure, heading, target
from crbeam_plugin.solvers.reduced import reduce
from simulator import get_precoder, run
from tests.plugin.problems import gaussian, many_users

TARGETS = {"nonrobust": 15, "lbcs": 15, "excs": 60, "sproc": 400, "chance": 400}


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def in_units(name, problems, is_cold=False):
    """The median time of a solve, that over the unit's, and the statuses. The unit is timed beside each solve."""
    size = len(problems[0].su_names) + len(problems[0].pu_names)
    root = gaussian(np.random.default_rng(0), size, size)
    matrix, precoder, rows = root @ root.conj().T, get_precoder(name), []
    precoder.solve(problems[0])
    for problem in problems[1:]:
        seconds, solution = timed((get_precoder(name) if is_cold else precoder).solve, problem)
        unit = np.median([timed(np.linalg.eigh, matrix)[0] for _ in range(5)])
        rows.append(
            (seconds, seconds / unit, "compromise" if "compromise" in solution.solver else solution.status.value)
        )
    seconds, units, statuses = zip(*rows, strict=True)
    return np.median(seconds), np.median(units), "/".join(sorted(set(statuses)))


def cone_program(problem):
    """`nonrobust` in the span of the channels, as the arrays of min t with b − Ax in second-order cones."""
    reduced = reduce(problem, uses_radii=False)
    (_, n), users, rows, right, sizes = reduced.channels.shape, reduced.users, [], [], []
    for m, (u, need) in enumerate(zip(reduced.channels, reduced.needs, strict=True)):
        heard = sparse.kron(sparse.eye(users), [np.r_[u.real, u.imag], np.r_[-u.imag, u.real]], "csr")
        others = [row for row in range(2 * users) if row // 2 != m]
        top = heard[2 * m] / np.sqrt(problem.sinr_target[m]) if m < users else 0 * heard[0]
        rows += [top, 0 * heard[0], heard[others]]
        constants = [0, np.sqrt(need / problem.sinr_target[m])] if m < users else [np.sqrt(-need), 0]
        right, sizes = [*right, *constants, *[0] * len(others)], [*sizes, 2 + len(others)]
    matrix = sparse.bmat([[None, sparse.vstack(rows)], [sparse.eye(1), None], [None, sparse.eye(2 * users * n)]])
    right, sizes = np.r_[right, np.zeros(1 + 2 * users * n)], [*sizes, 1 + 2 * users * n]
    return np.eye(1, matrix.shape[1])[0], sparse.csc_matrix(-matrix), right, sizes, np.linalg.norm(reduced.basis[:, 0])


def general_solvers(problem):
    """Each installed solver's time and power, with its arrays built beforehand."""
    cost, matrix, right, sizes, factor = cone_program(problem)
    settings = clarabel.DefaultSettings()
    settings.verbose, cones = False, [clarabel.SecondOrderConeT(size) for size in sizes]
    empty = sparse.csc_matrix((len(cost), len(cost)))
    ways = {"Clarabel": lambda: clarabel.DefaultSolver(empty, cost, matrix, right, cones, settings).solve().obj_val}
    try:
        import ecos

        ways["ECOS"] = lambda: ecos.solve(cost, matrix, right, {"l": 0, "q": sizes}, verbose=False)["x"][0]
    except ImportError:
        pass
    return {name: (seconds, (factor * norm) ** 2) for name, way in ways.items() for seconds, norm in [timed(way)]}


def dropping(users):
    """Under a cap that lets about half of them be served."""
    receivers = [{"angle_deg": 15 + 150 * k / users, "distance_m": 100, "sinr_target_db": 10} for k in range(users)]
    scenario = {"duration_s": 0.02, "noise_power": 0.01, "secondary_users": receivers, "precoders": ["lbcs"]}
    scenario |= {"transmitter": {"antennas": 2 * users, "max_power": 0.03}, "scheduler": {"on_infeasible": "drop"}}
    return run(scenario | {"uncertainty": {"relative_radius": 1e-5}}, progress=False).summary.iloc[0]


def peak(work, *arguments):
    tracemalloc.start()
    result = work(*arguments)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return result, megabytes


def main():
    for users in (16, 32):
        heading(f"K = {users}, L = 4, N = {2 * users}")
        for name, most in TARGETS.items():
            problems = many_users(name, users, 4, 2 * users, 40 if most < 100 else 10)
            hard = many_users(name, users, 4, 2 * users, 4, harder=5)
            hard = [replace(each, max_power=0.05) for each in hard] if name == "nonrobust" else hard
            for kind, some, limit in (
                ("warm", problems, most),
                ("cold", problems[:6], 10 * most),
                ("5x the radius", hard, 10 * most),
            ):
                seconds, units, statuses = in_units(name, some, kind != "warm")
                target(
                    f"{name}, {kind}", f"{seconds * 1e3:.2f} ms, {units:.0f}, {statuses}", str(limit), units <= limit
                )
        (problem,) = many_users("nonrobust", users, 4, 2 * users, 1)
        for name, (seconds, power) in general_solvers(problem).items():
            ratio = power / get_precoder("nonrobust").solve(problem).power
            figure(f"nonrobust by {name}, called directly", f"{seconds * 1e3:.0f} ms, at {ratio:.6f} times our power")
    for users in (64, 128):
        heading(f"K = {users}, L = 4, N = {2 * users}: a warm solve, and the peak of its arrays")
        for name in TARGETS:
            (seconds, units, statuses), megabytes = peak(in_units, name, many_users(name, users, 4, 2 * users, 2))
            target(
                name, f"{seconds * 1e3:.0f} ms, {units:.0f}, {statuses}, {megabytes:.0f} MB", "500 MB", megabytes < 500
            )
        (seconds, row), megabytes = peak(timed, dropping, users)
        text = f"{seconds / row.epochs:.1f} s, {row.unserved_rate:.0%} dropped, {megabytes:.0f} MB"
        target("lbcs, an epoch under drop", text, "500 MB", megabytes < 500)
