"""A Bernstein-type bound on each receiver's Gaussian tail, as a parametrised semidefinite relaxation.

Each asks that ĥᴴAĥ + tr P − √(2d) ‖(P, √2 b)‖ − d max(0, −λ_min(P)) ≥ c, with P = C^½AC^½, b = C^½Aĥ and d = ln(1/ρ).
"""

from functools import lru_cache

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.conic.program import (
    LOCK,
    MATRIX_SOLVERS,
    Solver,
    embedded,
    flatten,
    has_point,
    status_after,
    unflatten,
)
from crbeam_plugin.solvers.power_control import least_powers
from crbeam_plugin.solvers.reduced import Complexes, Reals
from crbeam_plugin.solvers.sizes import MAX_PARAMETRISED_ANTENNAS
from simulator.precoder import Problem, QuadraticLimits, Solution, Status, transmitter_limits

_INSIDE = 2e-6  # the program aims this far inside each PU's limit and each cap, which power control cannot mend
_GAP = 1e-4  # beams within this of the relaxation's power are optimal


class _TailBounds:
    def __init__(self, problem: Problem, covariances: Complexes, chances: Reals) -> None:
        self.users, self.channels = len(problem.su_channels), np.concatenate([problem.su_channels, problem.pu_channels])
        self.signs = -np.ones((len(self.channels), self.users))
        np.fill_diagonal(self.signs, 1 / problem.sinr_target)
        self.needs, self.depths = np.concatenate([problem.noise_power, -problem.interference_limit]), -np.log(chances)
        values, vectors = np.linalg.eigh(covariances)
        self.roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().swapaxes(1, 2)

    def values(self, beams: Complexes) -> Reals:
        """Each constraint's left side, for beams as rows."""
        forms = np.einsum("mj,ja,jb->mab", self.signs, beams, beams.conj())
        pushed = np.einsum("mab,mb->ma", forms, self.channels)
        spreads, pulls = self.roots @ forms @ self.roots, np.einsum("mab,mb->ma", self.roots, pushed)
        eigenvalues = np.linalg.eigvalsh(spreads)
        norms = np.sqrt(np.square(eigenvalues).sum(axis=1) + 2 * np.square(np.abs(pulls)).sum(axis=1))
        means = np.vecdot(self.channels, pushed).real + eigenvalues.sum(axis=1)
        return np.asarray(means - np.sqrt(2 * self.depths) * norms - self.depths * np.maximum(-eigenvalues[:, 0], 0))

    def polished(self, beams: Complexes) -> Complexes:
        """Rescaled so that each SU's constraint holds with equality, by Newton's method with differences."""
        for _ in range(5):
            values, nudges = self.values(beams), np.sqrt(1 + 1e-6 * np.eye(self.users))
            terms = np.array([(self.values(beams * nudge[:, None]) - values) / 1e-6 for nudge in nudges]).T
            terms, needs = terms[: self.users], self.needs[: self.users]
            if (powers := least_powers(terms, needs - values[: self.users] + terms.sum(axis=1))) is None:
                break
            beams = beams * np.sqrt(powers)[:, None]
        return beams


class _TailProgram:
    """The relaxation for one shape of problem, in the flattened matrices Wⱼ. Each constraint is divided by its |c|."""

    def __init__(self, receivers: int, users: int, antennas: int, is_capped: bool, caps_antennas: bool) -> None:
        size, identity = antennas * antennas, np.eye(antennas).ravel()
        self.matrices, forms = cp.Variable((users, size)), cp.Variable((receivers, size))
        norms, shifts = cp.Variable(receivers), cp.Variable(receivers, nonneg=True)
        self.signs, self.means = cp.Parameter((receivers, users)), cp.Parameter((receivers, size))
        self.norm_factors, self.depths, self.cap = cp.Parameter(receivers), cp.Parameter(receivers), cp.Parameter()
        self.maps = [cp.Parameter((size + 2 * antennas, size)) for _ in range(receivers)]  # from A to (P, √2 b)
        power = cp.sum(self.matrices @ identity)
        margins = cp.multiply(self.norm_factors, norms) + cp.multiply(self.depths, shifts)
        needs = np.where(np.arange(receivers) < users, 1, _INSIDE - 1)
        constraints = [
            forms == self.signs @ self.matrices,
            cp.sum(cp.multiply(self.means, forms), 1) - margins >= needs,
        ]
        constraints += [embedded(self.matrices[j]) >> 0 for j in range(users)] + [power <= self.cap] * is_capped
        self.antenna_gains = cp.Parameter(antennas)  # 1 over each cap
        if caps_antennas:
            antenna_powers = cp.sum(self.matrices[:, :: antennas + 1], axis=0)
            constraints.append(cp.multiply(self.antenna_gains, antenna_powers) <= 1 - _INSIDE)
        for m, to_spread in enumerate(self.maps):
            spread = to_spread @ forms[m]
            constraints += [cp.SOC(norms[m], spread), embedded(spread[:size] + shifts[m] * identity) >> 0]
        self.program = cp.Problem(cp.Minimize(power), constraints)

    def pose(self, constraints: _TailBounds, cap: float | None, antenna_caps: Reals | None) -> None:
        basis, means = unflatten(np.eye(self.matrices.shape[1])), []
        for to_spread, channel, root in zip(self.maps, constraints.channels, constraints.roots, strict=True):
            pulls, spreads = np.sqrt(2) * root @ basis @ channel, root @ basis @ root
            to_spread.value = np.vstack([flatten(spreads).T, pulls.real.T, pulls.imag.T])
            means.append((channel.conj() @ basis @ channel + np.trace(spreads, axis1=1, axis2=2)).real)
        self.signs.value, self.means.value = constraints.signs / np.abs(constraints.needs)[:, None], np.array(means)
        self.norm_factors.value, self.depths.value = np.sqrt(2 * constraints.depths), constraints.depths
        self.cap.value = (cap or 0) * (1 - _INSIDE)
        self.antenna_gains.value = None if antenna_caps is None else 1 / antenna_caps


_program = lru_cache(maxsize=16)(_TailProgram)


def solve(problem: Problem, covariances: Complexes, chances: Reals, factor: float) -> Solution:
    """Solve a normalised problem, and scale its weights by `factor`. The beams are checked against the inequality."""
    constraints, (users, antennas) = _TailBounds(problem, covariances, chances), problem.su_channels.shape
    caps = problem.max_power, problem.max_antenna_power
    with LOCK:
        relaxation = _program(len(chances), users, antennas, *(each is not None for each in caps))
        relaxation.pose(constraints, *caps)
        return _solved(relaxation, constraints, transmitter_limits(*caps), factor)


def _solved(
    relaxation: _TailProgram, constraints: _TailBounds, caps: tuple[QuadraticLimits, ...], factor: float
) -> Solution:
    program, is_large = relaxation.program, constraints.channels.shape[1] > MAX_PARAMETRISED_ANTENNAS
    for name, options in MATRIX_SOLVERS:
        if (found := status_after(program, Solver(name, options | {"ignore_dpp": is_large}))) == cp.INFEASIBLE:
            return Solution(Status.INFEASIBLE, solver="cvxpy-clarabel")
        if not has_point(program, found):
            continue
        values, vectors = np.linalg.eigh(unflatten(np.asarray(relaxation.matrices.value)))
        beams = constraints.polished(vectors[:, :, -1] * np.sqrt(np.maximum(values[:, -1:], 0)))
        used = np.vdot(beams, beams).item().real
        is_within = all(limits.are_kept(beams.T, used, 0.0) for limits in caps)
        if is_within and (constraints.values(beams) >= constraints.needs - 1e-7 * np.abs(constraints.needs)).all():
            status = Status.OPTIMAL if used <= program.value * (1 + _GAP) else Status.SUBOPTIMAL
            return Solution(
                status, factor * beams.T, solver="cvxpy-clarabel", iterations=program.solver_stats.num_iters or 0
            )
    return Solution(Status.FAILED, solver="cvxpy-clarabel")
