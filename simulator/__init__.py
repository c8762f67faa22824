"""crbeam: simulate beamforming in a cognitive-radio link under motion and imperfect feedback.

The names below are the public API. They load on first use, so importing the package costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator.campaign.runner import run
    from simulator.core.errors import CrbeamError
    from simulator.link.link import Link
    from simulator.link.truth import Truth
    from simulator.precoder import Outcome, Precoder, Problem, Setting, Solution, Status, get_precoder
    from simulator.results import Results, load_results
    from simulator.scenario.loader import Scenario, load_scenario
    from simulator.tuning.outcome import Tuning
    from simulator.tuning.tuner import tune

__all__ = [
    "CrbeamError",
    "Link",
    "Outcome",
    "Precoder",
    "Problem",
    "Results",
    "Scenario",
    "Setting",
    "Solution",
    "Status",
    "Truth",
    "Tuning",
    "get_precoder",
    "load_results",
    "load_scenario",
    "run",
    "tune",
]

_HOMES = {
    "CrbeamError": "core.errors",
    "Link": "link.link",
    "Truth": "link.truth",
    "Results": "results",
    "Scenario": "scenario.loader",
    "load_results": "results",
    "load_scenario": "scenario.loader",
    "run": "campaign.runner",
    "Tuning": "tuning.outcome",
    "tune": "tuning.tuner",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    return getattr(import_module(f"simulator.{_HOMES.get(name, 'precoder')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
