"""The settings of one sweep point: every scenario key but `extends` and `sweep`."""

import math
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from simulator.core.context import ReceiverContext
from simulator.core.errors import InputError, suggest
from simulator.core.fields import (
    MAX_DURATION_S,
    Decibels,
    KeyProblem,
    Name,
    Number,
    Period,
    Positive,
    Section,
    Whole,
)
from simulator.core.models import Model, blame
from simulator.core.primary import (
    Location,
    OnOff,
    PrimaryTransmitter,
)
from simulator.core.tracking import Tracker
from simulator.core.uncertainty import Uncertainty
from simulator.core.units import from_db, from_dbm, nanoseconds
from simulator.radio.activity import MAX_CHANGES
from simulator.scenario.access import LinkAdaptation, Policy, SchedulerSettings
from simulator.scenario.antennas import TransmitterSettings, check_antennas, heights_m
from simulator.scenario.choices import AnyChannel, AnyTracker
from simulator.scenario.drops import Separation, drop
from simulator.scenario.feedback import Feedback
from simulator.scenario.receivers import PrimaryUser, Receiver, SecondaryUser

MAX_PRECODERS = 64
MAX_EVENTS = 10**10  # reports, epochs and receiver samples in one run
MAX_IN_FLIGHT = 10**6  # reports, or decisions, waiting at one time
MAX_REPLICATIONS = 100_000
_LONGEST_SPREAD_GAP = 1.62  # between two samples, in intervals: the golden ratio
THERMAL_NOISE_DBM_HZ = 10 * math.log10(1.380649e-23 * 290) + 30


Margin = Annotated[Number, Field(ge=0, le=100)]
Replications = Annotated[Whole, Field(ge=1, le=MAX_REPLICATIONS)]


class MonitorSettings(Section):
    interval_ms: Period = 1.0
    sampling: Literal["spread", "grid"] = "spread"
    """`spread` takes each sample somewhere within its interval, so rates are time averages; `grid`, at its start."""
    warm_up_s: Annotated[Number, Field(ge=0, le=MAX_DURATION_S)] = 0.0
    """The first part of `duration_s`, which is simulated but neither logged nor counted."""

    @property
    def warm_up_ns(self) -> int:
        return round(self.warm_up_s * 1e9)


class PrecoderEntry(Section):
    """A precoder and its settings. Keys not listed here are options for its class."""

    model_config = ConfigDict(extra="allow")

    name: Name
    """A registered name, or `module:Class`, which runs that module's code."""
    label: Name = ""
    margin_db: Margin = 0.0
    su_margin_db: Margin | None = None
    """In place of `margin_db`, for the SUs' targets."""
    pu_margin_db: Margin | None = None
    """In place of `margin_db`, for the PUs' limits."""
    backoff_db: Annotated[Number, Field(ge=-100, le=100)] | None = None
    """Lowers the weights that go on air."""
    uncertainty: Uncertainty | None = None
    su_uncertainty: Uncertainty | None = None
    """In place of `uncertainty`, for the SUs."""
    pu_uncertainty: Uncertainty | None = None
    """In place of `uncertainty`, for the PUs."""
    prediction: AnyTracker | None = None
    on_infeasible: Policy | None = None

    @property
    def margins_db(self) -> dict[str, float]:
        """For "su" and for "pu"."""
        own = {"su": self.su_margin_db, "pu": self.pu_margin_db}
        return {kind: self.margin_db if margin_db is None else margin_db for kind, margin_db in own.items()}


class Stop(Section):
    """Replicate a sweep point until every precoder's 95% interval is narrow enough by either measure."""

    metric: Literal[
        "outage_rate",
        "violation_rate",
        "infeasible_rate",
        "covered_rate",
        "mean_power",
        "sum_rate_bps_hz",
        "throughput_bps_hz",
        "edge_throughput_bps_hz",
    ] = "outage_rate"
    precision: Positive | None = None
    """Half the interval's width."""
    relative_precision: Positive | None = None
    """Half the interval's width, over the estimate."""
    max_replications: Replications

    @model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        if self.precision is None and self.relative_precision is None:
            raise ValueError("needs precision or relative_precision")
        return self

    def check(self, settings: "Settings") -> None:
        """Refuse a metric that the runs will not have, which no number of them would make precise."""
        has_targets = any(user.sinr_target_db is not None for user in settings.secondary_users)
        if self.metric == "outage_rate" and not has_targets:
            raise KeyProblem(
                "stop", "no SU has a sinr_target_db, so there is no outage_rate; set metric: sum_rate_bps_hz"
            )
        if "throughput" in self.metric and not settings.link_adaptation:
            raise KeyProblem(("stop", "metric"), f"{self.metric} needs link_adaptation; add it, or use sum_rate_bps_hz")


class Targets(Section):
    """What `crbeam tune` must meet. A run ignores them."""

    outage_rate: Annotated[Number, Field(ge=1e-9, le=0.5)] | None = None
    violation_rate: Annotated[Number, Field(ge=1e-9, le=0.5)] | None = None
    """It may be left out if every PU has a mask. A mask is a target in any case."""
    over: Literal["each_receiver", "average"] = "each_receiver"
    """Whether each receiver must meet the rates, or only the average over the receivers."""
    maximise: Literal["throughput", "sum_rate", "edge_throughput"] | None = None
    """What to find the most of, within the targets. By default `tune` finds the least power."""


class Settings(Section):
    """A crbeam scenario."""

    description: Annotated[str, Field(max_length=2000)] = ""
    duration_s: Annotated[Number, Field(ge=1e-9, le=MAX_DURATION_S)]
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    replications: Replications = 1
    draws: Literal["independent", "stratified"] = "independent"
    """`stratified` spreads what is drawn once a replication, such as places and shadowing, evenly over them."""
    stop: Stop | None = None
    targets: Targets | None = None
    log_level: Literal["channels", "full", "epochs", "summary"] = "full"
    """`channels` adds the log behind `Results.dataset`; `epochs` leaves out the links log; `summary` keeps no logs."""
    transmitter: TransmitterSettings = TransmitterSettings()
    noise_power: Positive | None = None
    noise_power_dbm: Decibels | None = None
    bandwidth_mhz: Positive | None = None
    noise_figure_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    channel: AnyChannel
    feedback: Feedback = Feedback()
    scheduler: SchedulerSettings = SchedulerSettings.model_validate({})
    link_adaptation: LinkAdaptation | None = None
    monitor: MonitorSettings = MonitorSettings()
    uncertainty: Uncertainty = Uncertainty()
    prediction: AnyTracker | None = None
    secondary_users: Annotated[tuple[SecondaryUser, ...], Field(min_length=1)]
    primary_users: tuple[PrimaryUser, ...] = ()
    primary_transmitters: Annotated[tuple[PrimaryTransmitter, ...], Field(max_length=64)] = ()
    min_separation: Separation = Separation()
    precoders: Annotated[tuple[PrecoderEntry, ...], Field(min_length=1, max_length=MAX_PRECODERS)] = ()

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        """SUs, then PUs: the order of every per-receiver array."""
        return (*self.secondary_users, *self.primary_users)

    @property
    def duration_ns(self) -> int:
        return round(self.duration_s * 1e9)

    @property
    def noise(self) -> float:
        """The noise power, linear: in watts if the scenario uses physical units."""
        if self.bandwidth_mhz is not None:
            return from_dbm(THERMAL_NOISE_DBM_HZ + (self.noise_figure_db or 0)) * self.bandwidth_mhz * 1e6
        return self.noise_power or from_dbm(self.noise_power_dbm or 0)

    def noise_at(self, receiver: Receiver) -> float:
        if receiver.noise_power_dbm is not None:
            return from_dbm(receiver.noise_power_dbm)
        return receiver.noise_power or self.noise

    def limit_at(self, user: PrimaryUser) -> float:
        """The most interference, linear."""
        if user.interference_to_noise_db is not None:
            return self.noise_at(user) * from_db(user.interference_to_noise_db)
        return user.interference_limit or from_dbm(user.interference_limit_dbm or 0)

    @property
    def physical(self) -> bool:
        """Whether powers are watts, and so are shown in dBm too."""
        limits = [user.interference_limit_dbm for user in self.primary_users]
        limits += [user.noise_power_dbm for user in self.receivers]
        limits += [source.power_dbm for source in self.primary_transmitters]
        caps = self.transmitter.max_power_dbm, self.transmitter.max_antenna_power_dbm
        return self.noise_power is None or any(dbm is not None for dbm in [*caps, *limits])

    def contexts(self, replication: int = 0) -> list[ReceiverContext]:
        """One for each receiver.

        PUs are placed first, so that more SUs leave them, and the earlier SUs, where they were.
        """
        context = partial(
            ReceiverContext,
            self.transmitter,
            self.duration_s,
            seed=self.seed,
            replication=replication,
            physical=self.physical,
            is_stratified=self.draws == "stratified",
        )
        in_turn = (*self.primary_users, *self.secondary_users)
        places = drop(in_turn, self.transmitter, self.min_separation, lambda name: context(name, None))
        starts = tuple(places.items())
        return [
            context(
                receiver.name,
                places.get(receiver.name),
                noise_power=self.noise_at(receiver),
                uncertainty=self.uncertainty_for(receiver),
                starts=starts,
                heights_m=heights_m(self.transmitter, receiver, in_turn),
                elevation_deg=receiver.elevation_deg,
                gain_dbi=receiver.gain_dbi,
            )
            for receiver in self.receivers
        ]

    def context(self, receiver: Receiver, replication: int = 0) -> ReceiverContext:
        """It places every receiver, so use `contexts` in a loop."""
        return next(context for context in self.contexts(replication) if context.name == receiver.name)

    def uncertainty_for(self, receiver: Receiver, entry: PrecoderEntry | None = None) -> Uncertainty:
        own = entry and (entry.su_uncertainty if isinstance(receiver, SecondaryUser) else entry.pu_uncertainty)
        return receiver.uncertainty or own or (entry and entry.uncertainty) or self.uncertainty

    def prediction_for(self, entry: PrecoderEntry) -> Tracker | None:
        prediction = entry.prediction or self.prediction
        return prediction if prediction and prediction.model != "none" else None

    def policy_for(self, entry: PrecoderEntry) -> Policy:
        return entry.on_infeasible or self.scheduler.on_infeasible

    def models_for(self, entry: PrecoderEntry) -> list[Model]:
        """Every model that a run of `entry` uses."""
        models: list[Model | None] = [
            model for user in self.receivers for model in (user.mobility, user.channel, user.feedback.error)
        ]
        models += [self.prediction_for(entry), self.scheduler.policy, self.transmitter.element]
        models += [self.link_adaptation.rule] if self.link_adaptation else []
        return [model for model in models if model is not None]

    def keyed_receivers(self) -> list[tuple[tuple[str, int], Receiver]]:
        kinds = ("secondary_users", "primary_users")
        return [((kind, index), user) for kind in kinds for index, user in enumerate(getattr(self, kind))]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("noise_power", "noise_power_dbm", "bandwidth_mhz", required=True)
        if (self.bandwidth_mhz is None) != (self.noise_figure_db is None):
            key = "bandwidth_mhz" if self.bandwidth_mhz else "noise_figure_db"
            raise KeyProblem(key, "bandwidth_mhz and noise_figure_db go together")
        if self.stop and self.stop.max_replications < self.replications:
            raise KeyProblem(("stop", "max_replications"), f"must be at least replications, {self.replications}")
        if self.stop and self.stop.metric == "violation_rate" and not self.primary_users:
            raise KeyProblem(("stop", "metric"), "there are no primary users, so there is no violation rate")
        if self.monitor.warm_up_ns >= self.duration_ns:
            raise KeyProblem(
                ("monitor", "warm_up_s"),
                f"is part of duration_s, so it must be less than {self.duration_s:g}, not {self.monitor.warm_up_s:g}",
            )
        self._check_names()
        self._check_size()
        self._check_sampling()
        if self.stop:
            self.stop.check(self)
        if self.min_separation != Separation() and not any(receiver.is_drawn for receiver in self.receivers):
            raise KeyProblem("min_separation", "has no effect: no receiver's place is drawn")
        for path, receiver in self.keyed_receivers():
            check_antennas(self.transmitter, path, receiver, self.receivers)
        try:
            contexts = self.contexts()
        except InputError as error:
            raise KeyProblem("min_separation", str(error)) from None
        self._check_primary_network(contexts)
        for (path, receiver), context in zip(self.keyed_receivers(), contexts, strict=True):
            self._check_receiver(path, receiver, context)
        return self

    def _check_names(self) -> None:
        names = set()
        for key, receiver in self.keyed_receivers():
            if receiver.name in names:
                raise KeyProblem((*key, "name"), f"duplicate receiver name {receiver.name!r}")
            names.add(receiver.name)
        labels = [entry.label for entry in self.precoders]
        for index, entry in enumerate(self.precoders):
            if entry.label in labels[:index]:
                raise KeyProblem(("precoders", index), f"duplicate precoder {entry.label!r}; give each its own label")
            kinds = {"": self.receivers, "su_": self.secondary_users, "pu_": self.primary_users}
            for name, users in ((f"{kind}uncertainty", users) for kind, users in kinds.items()):
                if getattr(entry, name) and users and all(user.uncertainty for user in users):
                    raise KeyProblem(("precoders", index, name), "has no effect: every receiver states its own")

    def _check_primary_network(self, contexts: list[ReceiverContext]) -> None:
        for index, user in enumerate(self.primary_users):
            spell_s = (user.activity.mean_on_s + user.activity.mean_off_s) if isinstance(user.activity, OnOff) else 0
            for key, step_s in (("activity", spell_s), ("sensing", user.sensing and user.sensing.period_ms / 1e3)):
                if step_s and self.duration_s / step_s > MAX_CHANGES:
                    raise KeyProblem(
                        ("primary_users", index, key), f"is over the limit of {MAX_CHANGES:.0e} steps a run"
                    )
            if isinstance(user.prior, Location) and not user.channel.needs_position and not user.channel.path_loss:
                message = (
                    f"a position says nothing of {user.channel.model} with no path_loss; add one, or use statistics"
                )
                raise KeyProblem(("primary_users", index, "known_by"), message)
        names = [user.name for user in self.primary_users]
        for index, source in enumerate(self.primary_transmitters):
            path = ("primary_transmitters", index)
            if source.active_with is not None and source.active_with not in names:
                raise KeyProblem((*path, "active_with"), f"no such PU; {suggest(source.active_with, names)}")
            for su, context in zip(self.secondary_users, contexts, strict=False):
                if su.channel.file_digest():
                    raise KeyProblem(path, f"cannot reach {su.name}, whose channel is replayed from a file")
                if context.start == complex(*source.position_m):
                    raise KeyProblem((*path, "position_m"), f"is the position of {su.name}")

    def _check_size(self) -> None:
        def ticks(span_ms: float, period_ms: float) -> float:
            return min(nanoseconds(span_ms), self.duration_ns) / nanoseconds(period_ms)

        whole, links = self.duration_s * 1e3, [receiver.feedback for receiver in self.receivers]
        events = ticks(whole, self.scheduler.epoch_ms) + len(links) * ticks(whole, self.monitor.interval_ms)
        events += sum(ticks(whole, link.period_ms) for link in links)
        if events > MAX_EVENTS:
            raise KeyProblem(
                "duration_s",
                f"one run would have {events:.2g} events, over the limit of {MAX_EVENTS:.0e}; "
                "shorten it, or lengthen period_ms, epoch_ms and interval_ms",
            )
        if sum(ticks(link.delay_ms + link.jitter_ms, link.period_ms) for link in links) > MAX_IN_FLIGHT:
            raise KeyProblem(("feedback", "delay_ms"), f"over the limit of {MAX_IN_FLIGHT:,} reports in flight")
        if ticks(self.scheduler.compute_ms, self.scheduler.epoch_ms) > MAX_IN_FLIGHT:
            raise KeyProblem(("scheduler", "compute_ms"), f"over the limit of {MAX_IN_FLIGHT:,} epochs in flight")

    def _check_sampling(self) -> None:
        """A scheduler's turns and a block's fate need a sample in every epoch's time on air."""
        scheduler, monitor = self.scheduler, self.monitor
        if not (scheduler.chooses or self.link_adaptation):
            return
        interval, epoch, compute = map(nanoseconds, (monitor.interval_ms, scheduler.epoch_ms, scheduler.compute_ms))
        longest_gap = 1 if monitor.sampling == "grid" else _LONGEST_SPREAD_GAP
        if interval * longest_gap > epoch and (epoch % interval or compute % interval):
            raise KeyProblem(
                ("monitor", "interval_ms"),
                f"{monitor.interval_ms:g} would leave some epochs of {scheduler.epoch_ms:g} ms without a sample, and "
                f"{'link_adaptation' if self.link_adaptation else 'scheduler.policy'} needs one in each; "
                f"use {scheduler.epoch_ms / 2:g} or less",
            )

    def _check_receiver(self, key: tuple[str, int], receiver: Receiver, context: ReceiverContext) -> None:
        if context.start == self.transmitter.origin:
            raise KeyProblem((*key, "position_m"), "is the transmitter's own position, so it has no bearing")
        models = {
            (*key, "mobility"): receiver.mobility,
            (*key, "channel"): receiver.channel,
            (*key, "feedback", "error"): receiver.feedback.error,
            ("transmitter", "element"): self.transmitter.element,
        }
        for path, model in ((path, model) for path, model in models.items() if model is not None):
            try:
                model.check(context)
            except KeyProblem as problem:
                raise KeyProblem((*path, *problem.path), str(problem)) from None
            except Exception as error:
                raise KeyProblem(path, str(error if isinstance(error, ValueError) else blame(model, error))) from None
