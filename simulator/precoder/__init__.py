"""The plugin contract: what a precoder is given, what it returns, and how it is found by name.

Notation: N antennas, K secondary users (SUs), L primary users (PUs). A receiver with channel h hears hᴴx.
"""

from simulator.core.errors import InputError  # noqa: F401 (for the designs)
from simulator.core.limits import QuadraticLimits, pu_limits, transmitter_limits  # noqa: F401 (for the designs)
from simulator.core.preparing import preparing  # noqa: F401 (for the compiler)
from simulator.precoder.loading import get_precoder
from simulator.precoder.margins import WithMargin  # noqa: F401 (pickles name it here)
from simulator.precoder.problem import Problem, altered  # noqa: F401 (for the designs)
from simulator.precoder.protocol import Outcome, Precoder, Setting
from simulator.precoder.solution import Solution, Status

__all__ = ["Outcome", "Precoder", "Problem", "Setting", "Solution", "Status", "get_precoder"]
