"""From a scenario to what is searched, and from the chosen settings back to a scenario."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simulator.core.errors import InputError
from simulator.core.units import nanoseconds
from simulator.precoder.loading import accepted_options
from simulator.precoder.protocol import Setting, abilities_of
from simulator.scenario.alike import receiver_groups
from simulator.scenario.documents import override
from simulator.scenario.loader import Scenario, points_of, tree_of
from simulator.scenario.points import Point, expand, unswept
from simulator.scenario.schema import PrecoderEntry, Settings, Targets
from simulator.scenario.specs import Finder, PrecoderSpec
from simulator.scenario.sweep import Choice
from simulator.scenario.tree import Map, Place, Seq, from_python, item_name, to_python
from simulator.stats.goals import Goal
from simulator.stats.metrics import ADAPTATION_COLUMNS
from simulator.stats.objectives import OBJECTIVES, Objective
from simulator.tuning.search import Search, Values
from simulator.tuning.variables import Protection, SearchVariable

EVENTS, EVENTS_EACH = 400, 200  # that a check is sized to see at a target: at all receivers, and at each that is judged
LEAST_REPLICATIONS, MOST_REPLICATIONS = 48, 2000  # unless the user asks for another number
_SMALL_ALLOWANCE_DB = 0.12
_CHEAP_EPOCHS, _OVERHEAD_EPOCHS = 160_000, 100  # in one precoder's check; and what starting a run costs
_MAX_MARGIN_DB, _MAX_BACKOFF_DB = 40, 60
_PLACE = Place("the tuned settings")


class Job:
    """One precoder at one sweep point. A setting's key is one of the precoder's entry, or else of the scenario."""

    def __init__(self, point: Point, choices: Sequence[Choice], tree: Map, spec: PrecoderSpec, finder: Finder) -> None:
        self.point, self.choices, self.spec, self.finder = point, choices, spec, finder
        entries = Seq(tree["precoders"].place)
        entries.add(next(entry for entry in tree["precoders"] if item_name(entry) == spec.label), entries.place)
        self.tree = Map(tree.place, tree).put("precoders", entries, entries.place)
        self.objective = objective_of(point.settings)
        self.goals, self.groups = goals_of(point.settings), receiver_groups(point.settings)
        self.kinds = ["su"] * len(point.settings.secondary_users) + ["pu"] * len(point.settings.primary_users)
        self.scenario_keys: list[str] = []

    def search(self, vary: Mapping[str, tuple[float, float]], replications: int) -> Search:
        declared = {setting.key: setting for setting in self._declared()}
        for key, (start, stop) in vary.items():
            own = next((key.removeprefix(each) for each in self._prefixes() if key.startswith(each)), None)
            if own is None and key.startswith("precoders."):
                continue
            self.scenario_keys += [key] * (own is None)
            Setting(key, start, stop)
            declared[own or key] = Setting(own or key, start, stop, log=max(start, stop) >= 20 * min(start, stop) > 0)
        by_kind, for_the_rate = self._protecting(list(declared.values()))
        protections = {
            kind: Protection(setting, min(targets))
            for kind, setting in by_kind.items()
            if (targets := [goal.target for goal in self.goals if goal.kind == kind])
        }
        free = [setting for setting in declared.values() if not setting.protects]
        taken = {variable.setting.key for variable in protections.values()} | {"margin_db"}
        if clash := taken & {setting.key for setting in free}:
            raise InputError(f"cannot vary {clash.pop()} of {self.spec.label}: its margins are searched already")
        free = list({setting.key: setting for setting in (*for_the_rate, *free)}.values())
        return Search(self.objective, protections, [self._variable(setting) for setting in free], replications)

    def _protecting(self, declared: Sequence[Setting]) -> tuple[dict[str, Setting], list[Setting]]:
        """The setting that is steered to each kind of receiver's targets; and any that is searched for the most rate.

        A least-power design carries more only if it is asked for more SINR. A rate design has no use for a margin.
        """
        own = {setting.protects: setting for setting in reversed(declared)}
        su, pu = (Setting(f"{kind}_margin_db", 0, _MAX_MARGIN_DB, kind, first=1) for kind in ("su", "pu"))
        if not self.objective.is_maximised:
            return {"su": own.get("su", su), "pu": own.get("pu", pu)}, []
        if self.spec.needs_targets:
            return {"pu": own.get("pu", pu)}, [Setting(su.key, su.start, su.stop, first=su.start)]
        backoff = Setting("backoff_db", 0, _MAX_BACKOFF_DB, "pu", first=1)
        return {"pu": own.get("pu", backoff)}, [own["su"]] if "su" in own else []

    def _prefixes(self) -> tuple[str, str]:
        return f"precoders.{self.spec.label}.", "precoders.*."

    def is_addressed_by(self, key: str) -> bool:
        return key.startswith(self._prefixes()) or not key.startswith("precoders.")

    def _declared(self) -> list[Setting]:
        """The precoder's own settings, without those that the scenario would outrank, or that an object cannot take."""
        precoder, settings = self.spec.make(), self.point.settings
        declared = abilities_of(precoder).settings_to_tune
        if not isinstance(declared, list | tuple) or not all(isinstance(each, Setting) for each in declared):
            raise InputError(f"settings_to_tune of {self.spec.label} must be a list of simulator.Setting")
        users = {"su_uncertainty": settings.secondary_users, "pu_uncertainty": settings.primary_users}
        unusable = {key for key, group in users.items() if any(user.uncertainty for user in group)}
        if accepted_options(self.spec.factory) == []:
            unusable |= {each.key.partition(".")[0] for each in declared} - set(PrecoderEntry.model_fields)
        return [each for each in declared if each.key.partition(".")[0] not in unusable]

    def _variable(self, setting: Setting) -> SearchVariable:
        """A setting takes whole numbers if its ends are whole and a fraction is refused."""
        ends = [int(end) if end == int(end) else end for end in (setting.start, setting.stop)]
        if all(isinstance(end, int) for end in ends):
            try:
                self.at({setting.key: min(ends) + 0.5})
            except InputError:
                for end in ends:
                    self.at({setting.key: end})
                return SearchVariable(setting, is_whole=True)
        for end in ends:
            self.at({setting.key: float(end)})
        return SearchVariable(setting)

    def tree_at(self, values: Values) -> Map:
        tree = self.tree
        for key, value in values.items():
            tree = override(
                tree,
                key if key in self.scenario_keys else f"precoders.*.{key}",
                value,
                Place("vary, or a setting to tune"),
            )
        return tree

    def at(self, values: Values) -> Point:
        return expand(self.tree_at(values), (), self.finder)[0]


def objective_of(settings: Settings) -> Objective:
    name = (settings.targets or Targets()).maximise
    if OBJECTIVES[name].column in ADAPTATION_COLUMNS and settings.link_adaptation is None:
        raise InputError(
            f"cannot maximise {name}: the scenario has no link_adaptation. Add link_adaptation: {{table: nr64}}, "
            "or maximise sum_rate"
        )
    return OBJECTIVES[name]


def goals_of(settings: Settings) -> list[Goal]:
    """The scenario's targets and masks, as one list."""
    targets, users = settings.targets or Targets(), len(settings.secondary_users)
    outage, violations = targets.outage_rate, targets.violation_rate
    targeted = [row for row, user in enumerate(settings.secondary_users) if user.sinr_target_db is not None]
    lacks_outage = not (outage or targets.maximise)
    if not targeted and (outage or lacks_outage):
        advice = "leave out the target for outage" if targets.maximise else "give --maximise sum_rate, say"
        raise InputError(f"no SU has a sinr_target_db, so there is no outage to tune for: state one, or {advice}")
    if lacks_outage or not (violations or all(user.mask for user in settings.primary_users)):
        flag, key = ("outage", "outage_rate") if lacks_outage else ("violations", "violation_rate")
        masks = ", or a mask for every PU" * (not lacks_outage)
        raise InputError(f"tune needs a target: give --{flag} 1e-3, say, or targets.{key} in the scenario{masks}")
    groups, goals = receiver_groups(settings), []
    pus = list(range(users, len(settings.receivers)))
    for kind, target, rows in (("su", outage, targeted), ("pu", violations, pus)):
        if target and rows and targets.over == "average":
            goals.append(Goal(kind, "", rows, target))
        elif target:
            goals += [Goal(kind, name, own, target) for name, own in groups.items() if own[0] in rows]
    for name, own in groups.items():
        levels = enumerate(settings.primary_users[own[0] - users].mask if own[0] >= users else ())
        goals += [Goal("pu", name, own, level.share, number, level.over_limit_db) for number, level in levels]
    return goals


def without_logs(tree: Map) -> Map:
    tree = Map(tree.place, tree).put("log_level", "summary", _PLACE)
    tree.pop("stop", None)
    return tree


def jobs_of(scenario: Scenario, finder: Finder) -> list[Job]:
    return [
        Job(point, choices, tree, spec, finder)
        for point, (choices, tree) in zip(points_of(scenario), unswept(without_logs(tree_of(scenario))), strict=True)
        for spec in point.specs
    ]


def enough_replications(jobs: Sequence[Job]) -> int:
    """For `EVENTS` and `EVENTS_EACH` at every target, where an epoch counts as two samples at most."""
    needed = float(LEAST_REPLICATIONS)
    for job in jobs:
        settings = job.point.settings
        step_ns = max(nanoseconds(settings.monitor.interval_ms), nanoseconds(settings.scheduler.epoch_ms) / 2)
        samples = (settings.duration_ns - settings.monitor.warm_up_ns) / step_ns
        for goal in job.goals:
            pooled = job.kinds.count(goal.kind) if goal.level is None else len(goal.rows)
            needed = max(needed, max(EVENTS / pooled, EVENTS_EACH / len(goal.rows)) / (goal.target * samples))
    return max(math.ceil(min(needed, MOST_REPLICATIONS)), jobs[0].point.settings.replications)


def worth_more(jobs: Sequence[Job], replications: int, allowance_db: float) -> int:
    """More replications, where they would gain much and their runs are short. The allowance falls as their root."""
    epochs = max(job.point.settings.duration_s * 1e3 / job.point.settings.scheduler.epoch_ms for job in jobs)
    wanted = replications * (allowance_db / _SMALL_ALLOWANCE_DB) ** 2
    more = int(min(wanted, _CHEAP_EPOCHS / (epochs + _OVERHEAD_EPOCHS), MOST_REPLICATIONS))
    return more if more >= 2 * replications else replications


def tuned_scenario(
    scenario: Scenario, chosen: Sequence[tuple[Job, Values]], keys: Mapping[str, Any], finder: Finder
) -> tuple[Scenario, list[str]]:
    """The scenario with the chosen settings and the further `keys`; and the id of each job's point in it.

    Jobs share a point if they share every value outside their precoder's entry. With several points, the list of
    precoders is swept together with those values.
    """
    groups: dict[str, dict[str, Any]] = {}
    places = []
    for job, values in chosen:
        swept = Map(_PLACE)
        for choice in (each for each in job.choices if each.key.partition(".")[0] != "precoders"):
            swept.put(*choice)
        shared = to_python(swept, resolve_files=True)
        shared |= {key: values[key] for key in job.scenario_keys}
        name = job.point.id + repr(shared)
        group = groups.setdefault(name, shared | {"precoders": []})
        group["precoders"] += to_python(job.tree_at(values)["precoders"])
        places.append(name)
    columns = {key: [group[key] for group in groups.values()] for key in next(iter(groups.values()))}
    tree = without_logs(tree_of(scenario))
    tree.put("precoders", from_python(columns["precoders"][0], tree["precoders"].place), _PLACE)
    tree.pop("sweep", None)
    if len(groups) > 1 or points_of(scenario)[0].values:
        tree.put("sweep", from_python({"together": columns}, tree.place), _PLACE)
    else:
        keys = {key: values[0] for key, values in columns.items() if key != "precoders"} | dict(keys)
    for key, value in keys.items():
        tree = override(tree, key, value, _PLACE)
    points = expand(tree, (), finder)
    ids = dict(zip(groups, (point.id for point in points), strict=True))
    return Scenario(scenario.name, points, tree), [ids[name] for name in places]
