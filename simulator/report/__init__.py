"""Figures from results. Each `plot_` function draws on the axes it is given, or on new ones, and returns them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator.report.figures.distributions import (
        plot_histogram,
        plot_margins,
        plot_outage_lengths,
        plot_sinr_distribution,
    )
    from simulator.report.figures.geometry import plot_beams, plot_map
    from simulator.report.figures.heatmap import plot_heatmap
    from simulator.report.figures.style import save_figure
    from simulator.report.figures.sweeps import plot_sweep, plot_tradeoff
    from simulator.report.figures.throughput import plot_throughput, plot_throughput_distribution
    from simulator.report.figures.timelines import plot_csi_error, plot_interference, plot_power, plot_sinr

__all__ = [
    "plot_beams",
    "plot_csi_error",
    "plot_heatmap",
    "plot_histogram",
    "plot_interference",
    "plot_map",
    "plot_margins",
    "plot_outage_lengths",
    "plot_power",
    "plot_sinr",
    "plot_sinr_distribution",
    "plot_sweep",
    "plot_throughput",
    "plot_throughput_distribution",
    "plot_tradeoff",
    "save_figure",
]

_HOMES = {
    "plot_histogram": "distributions",
    "plot_margins": "distributions",
    "plot_outage_lengths": "distributions",
    "plot_sinr_distribution": "distributions",
    "plot_beams": "geometry",
    "plot_map": "geometry",
    "plot_heatmap": "heatmap",
    "save_figure": "style",
    "plot_sweep": "sweeps",
    "plot_tradeoff": "sweeps",
    "plot_throughput": "throughput",
    "plot_throughput_distribution": "throughput",
    "plot_csi_error": "timelines",
    "plot_interference": "timelines",
    "plot_power": "timelines",
    "plot_sinr": "timelines",
}


def __getattr__(name: str) -> Any:
    """Load a figure's module on first use, so that `report.text` can be imported without matplotlib."""
    if name not in __all__:
        raise AttributeError(f"module 'simulator.report' has no attribute {name!r}")
    return getattr(import_module(f"simulator.report.figures.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
