"""From a scenario to what is searched, and from the chosen settings back to a scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

from simulator.core.errors import InputError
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
from simulator.stats.receivers import ByReceiver
from simulator.tuning.reading import Prospect, Reading, read
from simulator.tuning.search import Search
from simulator.tuning.steps import Values
from simulator.tuning.variables import Protection, SearchVariable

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
        # Roughly what a run costs, against one with no tracker and no covariances
        self.cost = 1 + bool(point.settings.prediction_for(spec.entry)) + 2 * abilities_of(spec.make()).needs_covariance

    def search(self, vary: Mapping[str, tuple[float, float]]) -> Search:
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
            kind: Protection(setting, min(targets), self.spec.entry.margins_db[kind])
            for kind, setting in by_kind.items()
            if (targets := [goal.target for goal in self.goals if goal.kind == kind])
        }
        free = [setting for setting in declared.values() if not setting.protects]
        taken = {variable.setting.key for variable in protections.values()} | {"margin_db"}
        if clash := taken & {setting.key for setting in free}:
            raise InputError(f"cannot vary {clash.pop()} of {self.spec.label}: its margins are searched already")
        free = list({setting.key: setting for setting in (*for_the_rate, *free)}.values())
        return Search(self.objective, protections, [self._variable(setting) for setting in free], self._read)

    def _read(self, runs: ByReceiver, check: Prospect) -> Reading:
        return read(runs, self.objective, self.goals, self.groups, check)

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
