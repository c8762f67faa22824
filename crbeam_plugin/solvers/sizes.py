"""Up to which size of problem each method is used. A size is a number of complex unknowns in the beams."""

from simulator.precoder import Problem

FEW = 100  # the compiled methods on the beams go first, and a conic program is quick enough not to need Ctrl-C
MAX_FOR_SQP = 256  # of K × N; the search then takes a second or less
MAX_FOR_CVXPY = 320  # as a fallback; `backend="cvxpy"` takes any size
MAX_FOR_NEWTON = 600  # a step costs the cube of the size
MAX_PARAMETRISED_ANTENNAS = 6  # in the tail bound's program; past this, parameters cost cvxpy more than they save


def unknowns(problem: Problem) -> int:
    """K × n, in the span of the channels."""
    users, antennas = problem.su_channels.shape
    return int(users * min(antennas, users + len(problem.pu_channels)))


def program_bytes(users: int, receivers: int, n: int) -> float:
    """Roughly what a semidefinite program takes: each of its cones, and each pair of beams, is dense in n² entries."""
    return 8.0 * n**4 * (12 * (users + receivers) + 4 * users * receivers)
