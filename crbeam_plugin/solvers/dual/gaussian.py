"""Gaussian errors. A constraint's value is the ρ-quantile of hᴴAh, which equals tr(CA) for C = E[hhᴴ | there].

So the loop serves with those moments as the errors. They are worked out as in `solvers.sqp.levels`, for all
receivers at once. They hold only for the present beams, so what the loop proves with them is not a certificate.
"""

from typing import Any, NamedTuple

import numpy as np

from crbeam_plugin.solvers.antenna_caps import HeldCaps
from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.dual.constraints import RandomErrors, squares
from crbeam_plugin.solvers.dual.solver import DualSolver
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced, complex_zeros, signs_for
from crbeam_plugin.solvers.tail import NODES, conditional_moments, quantile
from simulator.precoder import Problem, Solution, Status

_LOWERING, _LOWERINGS = 0.7, 25  # of the SINR targets in each try for a compromise, and the number of tries


class Quantiles(NamedTuple):
    """For each receiver's form, scaled to unit variance."""

    values: Reals  # x, (M,)
    roots: Reals  # the signed root there, which is also the next guess
    tilts: Reals
    means: Complexes  # E z at the quantile, (M, K)
    seconds: Complexes  # E zzᴴ, (M, K, K)
    nodes: Complexes  # of the path of integration, (NODES,)
    weights: Complexes


def _new_quantiles(chances: Reals, users: int) -> Quantiles:
    values, roots, tilts = np.tile(-np.sqrt(-np.log(chances)), (3, 1))
    means, seconds = complex_zeros(len(chances), users), complex_zeros(len(chances), users, users)
    return Quantiles(values, roots, tilts, means, seconds, complex_zeros(NODES), complex_zeros(NODES))


def set_quantiles(chances: Reals, lambdas: Reals, b: Complexes, betas: Reals, out: Quantiles) -> None:
    values, roots, tilts, means, seconds, nodes, weights = out
    for m in range(len(chances)):
        values[m], roots[m], tilts[m], _ = quantile(chances[m], roots[m], lambdas[m], betas[m], nodes, weights)
        conditional_moments(lambdas[m], b[m], nodes, weights, means[m], seconds[m])


def _example() -> tuple[Any, ...]:
    return np.ones(1), np.ones((1, 1)), complex_zeros(1, 1), np.ones((1, 1)), _new_quantiles(np.ones(1), 1)


_set_quantiles = loader(set_quantiles, _example, "the outage-constrained solver for many users")


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


class Gaussian(RandomErrors):
    """The problem's radii are the errors' RMS sizes, and `covariances` are over their squares."""

    gap, patience = 2e-3, 25

    def __init__(self, problem: Reduced, covariances: Complexes, chances: Reals) -> None:
        super().__init__(problem)
        self.covariances, self.chances = covariances, chances
        self.found = _new_quantiles(chances, self.users)
        self.state[:, 1:] = covariances
        self.set_errors(self.errors())

    def aim(self, multipliers: Reals) -> Reals:
        self.gains, self.evaluated = super().aim(multipliers), False
        return self.gains

    def values(self, powers: Reals) -> Reals:
        """What a receiver hears of the beams is y = μ + rGz. Here GGᴴ = WᴴCW, and Λ = GᴴDG is diagonal."""
        if self.evaluated:
            return self.quantiles
        (count, n), users, radii = self.problem.channels.shape, self.users, self.problem.radii
        self.beams = beams = self.directions * np.sqrt(powers)
        self.spread = (self.covariances.reshape(-1, n) @ beams).reshape(count, n, users)  # CW
        heard, mu = _adjoint(beams) @ self.spread, self.problem.channels @ beams.conj()
        heard.reshape(count, -1)[:, :: users + 1] += 1e-10 * powers.sum()  # a singular C needs no special case
        lower: Any = np.linalg.cholesky(heard)
        lambdas, vectors = np.linalg.eigh(_adjoint(lower) @ (self.signs[:, :, None] * lower))
        factors = lower @ vectors
        self.duals = factors * (self.signs[:, :, None] / lambdas[:, None])
        b = radii[:, None] * ((self.signs * mu)[:, None] @ factors.conj())[:, 0]
        lambdas = lambdas * radii[:, None] ** 2
        self.deviations = np.sqrt((2 * squares(b) + lambdas * lambdas).sum(axis=1))
        lambdas, b = lambdas / self.deviations[:, None], b / self.deviations[:, None]
        _set_quantiles()(self.chances, lambdas, b, squares(b), self.found)
        self.quantiles: Reals = (self.signs * squares(mu)).sum(axis=1) + self.deviations * self.found.values
        self.evaluated = True
        return self.quantiles

    def worsen(self, powers: Reals, multipliers: Reals) -> float:
        """The error is rTz plus a part that no beam hears, with T = CWG⁻ᴴ = CWDGΛ⁻¹.

        Its mean moves as in `vector_ball`. At the tilt t₀ it solves a = t₀CA(u + a), so the step to it is multiplied by
        I − t₀CA.
        """
        change = np.abs((self.gains @ powers - self.values(powers)) / self.problem.needs)[multipliers > 0].max()
        loadings = self.spread @ self.duals
        mean, second = self.found.means, self.found.seconds
        step = (loadings @ mean[:, :, None])[:, :, 0] - self.state[:, 0]
        tilts = np.minimum(self.found.tilts, 0) / self.deviations * self.problem.radii**2
        step -= tilts[:, None] * (self.spread @ (self.signs * (step @ self.beams.conj()))[:, :, None])[:, :, 0]
        middle = second - mean[:, :, None] * mean.conj()[:, None] - np.eye(self.users)
        state = np.empty_like(self.state)
        state[:, 0], state[:, 1:] = self.state[:, 0] + step, loadings @ middle @ _adjoint(loadings)
        state[:, 1:] += self.covariances
        self.state = state
        return float(change)

    def is_definite(self, multipliers: Reals, shift: float) -> bool:
        """Near a solution there is nothing to prove, so the test is spared."""
        return shift > 0.99 or super().is_definite(multipliers, shift)

    def set_errors(self, errors: Reals) -> bool:
        super().set_errors(errors)
        return True


class Distorted(Gaussian):
    """Constraint m also loses `distortion`[m, n] for each unit of power on antenna n, whichever beam it belongs to."""

    def __init__(self, problem: Reduced, covariances: Complexes, chances: Reals, distortion: Reals) -> None:
        super().__init__(problem, covariances, chances)
        self.distortion = distortion

    def _shared(self, multipliers: Reals, shift: float) -> Complexes:
        return super()._shared(multipliers, shift) + np.diag(multipliers @ self.distortion)

    def _pushes(self, tangents: Reals) -> Complexes:
        return np.asarray(super()._pushes(tangents) - (tangents.T @ self.distortion)[:, :, None] * self.directions)

    def aim(self, multipliers: Reals) -> Reals:
        gains = super().aim(multipliers)
        self.losses = self.distortion @ squares(self.directions)
        self.gains = gains - self.losses
        return self.gains

    def values(self, powers: Reals) -> Reals:
        return np.asarray(super().values(powers) - self.losses @ powers)


class GaussianSolver:
    def __init__(self) -> None:
        _set_quantiles()  # here, since `DualSolver.run` would take an error in loading for a failed solve
        self.dual, self.share = DualSolver(), 1.0  # of the SINR targets, in the last answer
        self.caps = HeldCaps()

    def solve(
        self, problem: Problem, covariances: Complexes, chances: Reals, distortion: Reals, lowers_targets: bool
    ) -> tuple[Complexes | None, bool, int]:
        """The weights, whether they meet the SUs' targets, and the steps. A compromise lowers all targets alike.

        `distortion` is what each receiver hears of a unit of each antenna's power, (M, N). It may have no rows.
        """

        def with_held_caps(held: Problem) -> Solution:
            count = len(held.pu_channels) - len(problem.pu_channels)  # of caps, which have no errors or distortion
            return self._solve(
                held,
                _with_rows(covariances, count, 0.0),
                _with_rows(chances, count, 0.1),
                _with_rows(distortion, count if len(distortion) else 0, 0.0),
                lowers_targets,
            )

        solution = self.caps.solve(problem, with_held_caps)
        return solution.weights, solution.weights is not None and not solution.compromise, solution.iterations

    def _solve(
        self, problem: Problem, covariances: Complexes, chances: Reals, distortion: Reals, lowers_targets: bool
    ) -> Solution:
        channels, users = np.concatenate([problem.su_channels, problem.pu_channels]), len(problem.su_channels)
        sizes = np.sqrt(np.einsum("maa->m", covariances).real)
        norms = np.sqrt(squares(channels).sum(axis=1)) + sizes + 1e-150
        channels, covariances = channels / norms[:, None], covariances / (sizes * sizes + 1e-300)[:, None, None]
        highest, steps = min(self.share / _LOWERING, _LOWERING), 0
        for share in [1.0, *(highest * _LOWERING**count for count in range(_LOWERINGS * lowers_targets))]:
            targets = share * problem.sinr_target
            needs = np.concatenate([targets * problem.noise_power, -problem.interference_limit]) / norms**2
            signs, unit = signs_for(targets, len(channels)), needs[:users].sum()
            radii, cap = np.maximum(sizes / norms, 1e-9), (problem.max_power or np.inf) / unit
            reduced = Reduced(channels, signs, needs / unit, radii, cap, np.empty((0, 0), complex))
            if len(distortion):
                factors = np.concatenate([targets, np.ones(len(channels) - users)]) / norms**2
                answer = self.dual.run(Distorted(reduced, covariances, chances, distortion * factors[:, None]))
            else:
                answer = self.dual.run(Gaussian(reduced, covariances, chances))
            steps += answer.steps
            if answer.beams is not None:
                self.share = share
                return Solution(Status.SUBOPTIMAL, answer.beams * np.sqrt(unit), iterations=steps, compromise=share < 1)
        return Solution(Status.FAILED, iterations=steps)


def _with_rows(array: Any, count: int, value: float) -> Any:
    return np.concatenate([array, np.full((count, *array.shape[1:]), value)]) if count else array
