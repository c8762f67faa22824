"""What a results folder says of its experiment, and whether a scenario may add to it."""

import platform
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from simulator.core.context import rise_at
from simulator.core.units import nanoseconds
from simulator.report.text.warnings import scenario_warnings
from simulator.scenario.alike import receiver_groups
from simulator.scenario.antennas import heights_m
from simulator.scenario.loader import Scenario, points_of, tree_of
from simulator.scenario.points import Point
from simulator.scenario.schema import Settings
from simulator.scenario.sweep import spell
from simulator.scenario.tree import to_python
from simulator.store.element import describe_element
from simulator.store.folder import FORMAT_VERSION, Folder

_PACKAGES = ("crbeam", "numpy", "scipy", "simpy", "numba", "cvxpy", "clarabel", "ecos", "pandas", "pyarrow")


def describe(scenario: Scenario, command: str) -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    first = points_of(scenario)[0]
    resolved = first.settings.model_dump(mode="json", exclude_none=True, exclude={"precoders"}, fallback=repr)
    written = to_python(tree_of(scenario), resolve_files=True)
    if "file" in (written.get("channel") or ()):  # it is complete, and resolved, only on each receiver
        resolved["channel"] = written["channel"]
    resolved["precoders"] = [spec.entry.model_dump(exclude_none=True) for spec in first.specs]
    element_tables: dict[str, list[str]] = {}
    points = [_describe_point(point, element_tables) for point in points_of(scenario)]
    return {
        "format_version": FORMAT_VERSION,
        "name": scenario.name,
        "command": command,
        "versions": versions,
        "complete": False,
        "failures": [],
        "imprecise_points": [],
        "traps": scenario_warnings(scenario),
        "scenario": written,
        "resolved_scenario": resolved,
        "points": points,
        "element_tables": element_tables,
    }


def _elevations(settings: Settings) -> dict[str, dict[str, float]]:
    """For each receiver that has one, its height above the transmitter; or its elevation, if that height is drawn."""
    found = {}
    for receiver in settings.receivers:
        if heights := heights_m(settings.transmitter, receiver, settings.receivers):
            found[receiver.name] = {"rise_m": heights[1] - heights[0]}
        elif (elevation_deg := receiver.elevation_deg) is not None:
            found[receiver.name] = {"elevation_deg": elevation_deg}
            if not receiver.is_drawn and (start := receiver.start(settings.transmitter)) is not None:
                found[receiver.name] = {"rise_m": rise_at(elevation_deg, abs(start - settings.transmitter.origin))}
    return found


def _describe_point(point: Point, element_tables: dict[str, list[str]]) -> dict[str, Any]:
    settings, adaptation = point.settings, point.settings.link_adaptation
    kinds = (("su", settings.secondary_users), ("pu", settings.primary_users))
    element = settings.transmitter.directional_element
    noise = [settings.noise_at(user) for user in settings.secondary_users]
    return {
        "id": point.id,
        "values": point.values,
        "precoders": {spec.label: point.fingerprint(spec) for spec in point.specs},
        "rate_designs": [spec.label for spec in point.specs if not spec.needs_targets],
        "margins_against_evm_db": {
            spec.label: spec.entry.margins_db
            for spec in point.specs
            if settings.transmitter.evm and not spec.allows_for_evm
        },
        "receivers": {user.name: kind for kind, users in kinds for user in users},
        "groups": receiver_groups(settings),
        "limits": [user.sinr_target_db for user in settings.secondary_users]
        + [settings.limit_at(user) for user in settings.primary_users],
        "interference_to_noise_db": {
            user.name: user.interference_to_noise_db
            for user in settings.primary_users
            if user.interference_to_noise_db is not None
        },
        "masks": {
            user.name: [[level.over_limit_db, level.share] for level in user.mask]
            for user in settings.primary_users
            if user.mask
        },
        "fades": any(receiver.channel.fades for receiver in settings.receivers),
        "physical": settings.physical,
        "noise_power": noise[0] if len(set(noise)) == 1 else noise,
        "duration_s": settings.duration_s,
        "warm_up_s": settings.monitor.warm_up_s,
        "interval_ms": nanoseconds(settings.monitor.interval_ms) / 1e6,
        "transmitter": settings.transmitter.model_dump(exclude_none=True, exclude={"element"}),
        "element": element and describe_element(element, element_tables),
        "elevations": _elevations(settings),
        "bandwidth_mhz": settings.bandwidth_mhz,
        "scheduler": settings.scheduler.policy.model,
        "link_adaptation": adaptation
        and adaptation.model_dump(exclude={"rule"}) | {"top_efficiency": float(adaptation.schemes.efficiency.max())},
    }


def conflict(folder: Folder, new: dict[str, Any], only: Mapping[tuple[str, str], range] | None = None) -> str | None:
    """Why the folder's finished runs are not all runs of the new experiment, or None if they are."""
    old = folder.manifest()
    finished = folder.finished(old)
    if finished and old["versions"]["crbeam"] != new["versions"]["crbeam"]:
        return f"they are from crbeam {old['versions']['crbeam']}"
    before, after = ({point["id"]: point for point in each["points"]} for each in (old, new))
    settings = new["resolved_scenario"]
    most = settings["stop"]["max_replications"] if "stop" in settings else settings["replications"]
    for (point, label), replications in finished.items():
        if point not in after:
            values = spell(before[point]["values"])
            return f"the sweep no longer has the point {values}" if values else "they were run without a sweep"
        if label not in after[point]["precoders"]:
            return f"they include the precoder {label!r}"
        if before[point]["precoders"][label] != after[point]["precoders"][label]:
            key = _first_change(old["resolved_scenario"], settings, new["points"][0]["values"])
            return (
                f"{key} has changed"
                if key
                else f"an input file, a model, crbeam itself, or the code or options of {label!r} changed"
            )
        if not all(each in (only[point, label] if only else range(most)) for each in replications):
            return f"they have {replications[-1] + 1} replications"
    return None


def _first_change(old: dict[str, Any], new: dict[str, Any], swept: dict[str, Any]) -> str | None:
    skipped = ("description", "replications", "stop", "targets", "precoders", "file")

    def search(one: Any, other: Any, path: tuple[str, ...]) -> str | None:
        if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
            one, other = dict(enumerate(one)), dict(enumerate(other))
        if not (isinstance(one, dict) and isinstance(other, dict)):
            return None if one == other or any(key.endswith(path[-1]) for key in swept) else ".".join(path)
        changes = (search(one.get(key), other.get(key), (*path, str(key))) for key in one | other if key not in skipped)
        return next(filter(None, changes), None)

    return search(old, new, ())
