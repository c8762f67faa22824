"""Choosing one node of a trace, whose name the file may spell in several ways."""

import re
from pathlib import Path

import numpy as np

from simulator.core.fields import KeyProblem
from simulator.traces.advice import NeedsKey
from simulator.traces.coverage import warn_once
from simulator.traces.files import fault, listed, quoted
from simulator.traces.geodesy import east_north
from simulator.traces.recording import NodeSamples, Recording, node_name
from simulator.traces.speeds import impossible_step, step_speeds


def choose_node(recording: Recording, node: str | None, similar_names: str, path: Path) -> tuple[str, NodeSamples]:
    names = recording.nodes
    if node is None and len(names) == 1:
        return next(iter(names.items()))
    if node is not None:
        wanted, loose = node_name(node), _loosely(node_name(node))
        alike = [name for name in names if _loosely(name) == loose]
        if len(alike) == 1:
            return alike[0], names[alike[0]]
        if alike and similar_names == "merge":
            return wanted, _merged([names[name] for name in alike])
        if wanted in alike:
            for other in alike:
                if other != wanted and similar_names == "check":
                    _check_distinct(recording, wanted, other, path)
            return wanted, names[wanted]
    if list(names) == [""]:
        raise KeyProblem("node", f"{path.name} has no column of node names; remove node, or set columns: {{node: ...}}")
    trouble = f"holds {len(names):,} nodes" if node is None else f"has no node {node!r}"
    raise NeedsKey("node", f"{path.name} {trouble}; set node to one of {listed(map(quoted, names))}")


def _loosely(name: str) -> str:
    """One form for `Car 1`, `car_1` and `car1`, and for `7`, `07` and `7.0`."""
    whole = re.fullmatch(r"(\d+)(?:[.,]0+)?", name)
    return whole[1].lstrip("0") or "0" if whole else re.sub(r"(?<=[^\W\d])[ _-]", "", name.casefold())


def _check_distinct(recording: Recording, name: str, other: str, path: Path) -> None:
    """Refuse rows under a similar name that lie on the node's path, since leaving them out would change the path."""
    own, theirs = recording.nodes[name], recording.nodes[other]
    times, points = np.r_[own.times_s, theirs.times_s], np.r_[own.points, theirs.points]
    if recording.geographic:
        points = east_north(points, points[0])[0]
    between = (own.times_s.min() < theirs.times_s) & (theirs.times_s < own.times_s.max())
    share_a_time = np.isin(theirs.times_s, own.times_s).any()
    remedy = "set similar_names: merge if they are one node, or similar_names: separate if they are two"
    if between.any() and not share_a_time and impossible_step(step_speeds(times, points)) is None:
        line = theirs.lines[between.argmax()]
        error = fault(path, line, f"node {other!r} lies on the path of node {name!r}; {remedy}")
        raise NeedsKey("similar_names", str(error))
    warn_once(f"{path.name} has both {name!r} and {other!r} (line {theirs.lines[0]}), read as two nodes; {remedy}.")


def _merged(nodes: list[NodeSamples]) -> NodeSamples:
    """Several nodes' samples, in the file's order. If the format marks gaps, each change of node is a gap."""
    times, points, lines = (np.concatenate(parts) for parts in zip(*(node[:3] for node in nodes), strict=True))
    order = np.argsort(lines, kind="stable")
    marks = [node.stretches * len(nodes) + place for place, node in enumerate(nodes) if node.stretches is not None]
    stretches = np.concatenate(marks)[order] if marks else None
    return NodeSamples(times[order], points[order], lines[order], stretches, max(node.rests_until_s for node in nodes))
