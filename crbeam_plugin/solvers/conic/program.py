"""What the cvxpy programs share: running a solver, and complex algebra written in real numbers.

cvxpy drops the real part of a small complex constant, so nothing complex is handed to it.
"""

import threading
import warnings
from functools import cache
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from crbeam_plugin.solvers.reduced import Complexes, Reals

# Programs are built once per shape and shared, so one thread uses them at a time. They keep nothing between solves.
LOCK = threading.Lock()


class Solver(NamedTuple):
    name: str
    options: dict[str, Any]


def _clarabel(**options: Any) -> Solver:
    """Clarabel without its dynamic regularisation, which stalls it on the repeated eigenvalues of real forms."""
    if hasattr(clarabel.DefaultSettings(), "max_threads"):
        options["max_threads"] = 1
    tolerances = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    options["max_iter"] = 100  # past that it is diverging, and would end in a panic that prints to the terminal
    return Solver("CLARABEL", {"dynamic_regularization_enable": False, **tolerances, **options})


# No one setting is accurate on every problem, so they are tried in turn.
MATRIX_SOLVERS = (
    _clarabel(static_regularization_constant=1e-7),
    _clarabel(equilibrate_enable=False),
    _clarabel(static_regularization_constant=1e-9),
)


@cache
def cone_solvers() -> tuple[Solver, ...]:
    """The solvers for second-order cone programs, in the order to try them."""
    ecos = Solver("ECOS", {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9})
    return (ecos, *MATRIX_SOLVERS) if "ECOS" in cp.installed_solvers() else MATRIX_SOLVERS


def status_after(program: cp.Problem, solver: Solver) -> str:
    """Solve from scratch. After a solver's error, the program's own status would be that of an earlier solve."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program.solve(solver=solver.name, warm_start=False, **solver.options)
    except BaseException as error:
        # A panic inside Clarabel is a BaseException whose class cannot be imported.
        if isinstance(error, cp.SolverError | ValueError) or type(error).__name__ == "PanicException":
            return str(cp.SOLVER_ERROR)
        raise
    return str(program.status)


def has_point(program: cp.Problem, status: str) -> bool:
    return status in cp.settings.SOLUTION_PRESENT and all(
        np.isfinite(np.asarray(variable.value)).all() for variable in program.variables()
    )


def run(program: cp.Problem, solver: Solver) -> bool:
    """Solve, and say whether the variables now hold a point. Its quality is for the caller to check."""
    return has_point(program, status_after(program, solver))


def real_form(matrices: Complexes) -> Reals:
    """[[Re, −Im], [Im, Re]], which multiplies as the complex matrix does."""
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def flatten(matrices: Complexes) -> Reals:
    """A Hermitian matrix as the n² real numbers Re + Im. The map keeps inner products, and so the Frobenius norm."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def unflatten(vectors: Reals) -> Complexes:
    size = round(vectors.shape[-1] ** 0.5)
    square = vectors.reshape(*vectors.shape[:-1], size, size)
    return (square + square.swapaxes(-1, -2)) / 2 + 0.5j * (square - square.swapaxes(-1, -2))


@cache
def _embedding(length: int) -> sparse.csr_array:
    return sparse.csr_array(real_form(unflatten(np.eye(length))).reshape(length, -1).T)


def embedded(vector: cp.Expression) -> cp.Expression:
    """The real form of a flattened Hermitian matrix: semidefinite exactly when that matrix is."""
    side = 2 * round(vector.size**0.5)
    return cp.reshape(_embedding(vector.size) @ vector, (side, side), order="C")
