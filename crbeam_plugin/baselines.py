"""Textbook beam directions with power control. They take the estimates as exact and ignore the radii."""

import math
from abc import ABC, abstractmethod

import numpy as np

from crbeam_plugin.constraints import least_powers
from crbeam_plugin.reduced import CAP_SLACK, CEILING, SLACK, Complexes, Reals
from simulator.precoder import Problem, Solution, Status


class FixedDirections(ABC):
    """The least powers that meet every SINR target on directions chosen in closed form.

    Any other powers that meet the targets are higher for every beam. So if these break a PU's limit or the cap, the
    directions cannot serve the problem, and the answer is `infeasible`.
    """

    @abstractmethod
    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        """One column per SU, of any length, given the unit channels (SUs, then PUs) and their squared norms."""

    def solve(self, problem: Problem) -> Solution:
        weights = self._weights(problem)
        return Solution(Status.INFEASIBLE if weights is None else Status.SUBOPTIMAL, weights, solver="power-control")

    def _weights(self, problem: Problem) -> Complexes | None:
        users = len(problem.su_channels)
        channels = np.concatenate([problem.su_channels, problem.pu_channels])
        gains = np.square(channels.view(np.float64)).sum(axis=1)
        if not gains[:users].all():
            return None
        directions = self.directions(channels / np.sqrt(np.maximum(gains, 1e-300))[:, None], gains, problem)
        heard = np.abs(channels.conj() @ directions) ** 2
        terms = -heard[:users]
        terms.flat[:: users + 1] /= -problem.sinr_target
        powers = least_powers(terms, problem.noise_power)
        # On a singular system, rounding can pass for huge positive powers: the noise is then lost in the signal.
        if powers is None or (terms.diagonal() * powers > CEILING * problem.noise_power).any():
            return None
        if (heard[users:] @ powers > problem.interference_limit * (1 + SLACK)).any():
            return None
        weights = directions * np.sqrt(powers)
        if problem.max_power is not None and np.vdot(weights, weights).real > problem.max_power * (1 + CAP_SLACK):
            return None
        return weights


class ZeroForcing(FixedDirections):
    """Zero forcing with power control: each beam nulls the other SUs and the PUs.

    Where the channels are linearly dependent, the nulls are the best in the least-squares sense.
    """

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        wanted = np.eye(len(units), len(problem.su_channels), dtype=np.complex128)
        return np.asarray(np.linalg.lstsq(units.conj(), wanted, rcond=1e-12)[0], np.complex128)


class RegularisedZeroForcing(FixedDirections):
    """Regularised zero forcing with power control: soft nulls on the other SUs and the PUs.

    Beam k lies along (αI + (P/K) Σ hhᴴ/σ² + P Σ ggᴴ/κ)⁻¹hₖ, where P = Σ γσ²/‖h‖² is the power that the SUs would need
    without interference and α is `regularisation`.
    """

    def __init__(self, regularisation: float = 1.0) -> None:
        number = isinstance(regularisation, int | float) and not isinstance(regularisation, bool)
        if not (number and 0 < regularisation < math.inf):
            raise ValueError(f"regularisation must be a positive number, not {regularisation!r}")
        self.regularisation = regularisation

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        users = len(problem.su_channels)
        power = problem.sinr_target @ (problem.noise_power / gains[:users])
        loads = gains * (power / self.regularisation)
        loads /= np.concatenate([users * problem.noise_power, problem.interference_limit])
        # (I + BBᴴ)⁻¹B from the singular values of B, which stays accurate however small α is.
        left, values, right = np.linalg.svd(units.T * np.sqrt(loads), full_matrices=False)
        return (left * (values / (1 + values**2))) @ right[:, :users]


class MaximumRatio(FixedDirections):
    """Maximum-ratio transmission with power control: each beam points at its own SU."""

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        return units[: len(problem.su_channels)].T
