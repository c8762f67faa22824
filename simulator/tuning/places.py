"""What tuning does about places, shadowing and calibration errors, which are drawn once a replication."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simulator.core.arrays import squared_norms
from simulator.core.draws import GOLDEN_STEP
from simulator.core.plugins import is_built_in
from simulator.core.primary import Schedule
from simulator.core.propagation import Standard
from simulator.core.units import nanoseconds
from simulator.precoder.margins import without_margins
from simulator.precoder.protocol import abilities_of
from simulator.radio.receiver import Radio
from simulator.scenario.effect import is_users
from simulator.scenario.schema import Settings
from simulator.tuning.jobs import Job
from simulator.tuning.steps import SEARCH_START

_UNSEEN = 3  # a share p of bad places is absent from 3/p replications with a chance of 5%
_FEWEST_EPOCHS = 25  # that a shortened run counts
_WORTH_SHORTENING = 0.67  # of the duration
_MEAN_SHIFT, _MOST_SHIFT = 0.02, 0.1  # of a receiver's distance: the motion that a shortened run may leave out
_TRACKS = 64  # replications in which that motion is measured
_PLACES = (100, 400)  # in which the SUs' needs are measured, at a first and a second look
_SIZING_EVENTS, _MOST_PLACES = 20, 2000  # places beyond the quantile that sizes the advice; and the most in all
_DOUBT = 1e-3  # the chance of error of the bound on a share of places


def varies_by_place(settings: Settings) -> bool:
    return settings.transmitter.is_miscalibrated or any(
        each.is_drawn or isinstance(each.channel.path_loss, Standard) or each.channel.shadowing
        for each in settings.receivers
    )


def fewest_places(job: Job) -> int:
    """The replications without which a staged check is not met, however good they were."""
    rarest = min((goal.target for goal in job.goals), default=1)
    return math.ceil(_UNSEEN / rarest) if varies_by_place(job.point.settings) else 0


def short_runs(jobs: Sequence[Job]) -> dict[str, Any]:
    """Keys that spend the work on more and shorter replications, where those measure the same thing; or none.

    A run still counts an epoch for each event at the rarest target, since a place's own rate must be seen too.
    """
    spans = [_short_span_s(job) for job in jobs]
    originals = {(job.point.settings.duration_s, job.point.settings.monitor.warm_up_s) for job in jobs}
    warm_up_s, counted_s = np.max(spans, axis=0).tolist()
    if len(originals) > 1 or warm_up_s + counted_s > _WORTH_SHORTENING * originals.pop()[0]:
        return {}
    if not all(_stays_put(settings) for settings in {job.point.id: job.point.settings for job in jobs}.values()):
        return {}
    return {"monitor.warm_up_s": round(warm_up_s, 9), "duration_s": round(warm_up_s + counted_s, 9)}


def _short_span_s(job: Job) -> tuple[float, float]:
    """The least warm-up and counted time. What learns or remembers keeps its warm-up, and with none is not cut."""
    settings = job.point.settings
    epoch_s, warm_up_s = nanoseconds(settings.scheduler.epoch_ms) / 1e9, settings.monitor.warm_up_s
    cycle_s = max(
        epoch_s, settings.monitor.interval_ms / 1e3, *(each.feedback.period_ms / 1e3 for each in settings.receivers)
    )
    counted_s = cycle_s * math.ceil(max(_FEWEST_EPOCHS, *(1 / goal.target for goal in job.goals), 0))
    if has_memory(job):
        return warm_up_s, max(counted_s, epoch_s * math.ceil(warm_up_s / 2 / epoch_s)) if warm_up_s else math.inf
    late_ms = max(each.feedback.delay_ms + each.feedback.jitter_ms for each in settings.receivers)
    start_s = cycle_s * math.ceil((late_ms + settings.scheduler.compute_ms) / 1e3 / cycle_s + 1)
    return start_s, counted_s


def has_memory(job: Job) -> bool:
    """Whether what is decided in an epoch may depend on more than the last reports."""
    settings, entry, precoder = job.point.settings, job.spec.entry, job.spec.make()
    abilities = abilities_of(precoder)
    return bool(
        abilities.observe
        or abilities.needs_covariance
        or not is_built_in(type(without_margins(precoder)).__module__)
        or settings.prediction_for(entry)
        or settings.policy_for(entry) == "hold"
        or settings.scheduler.chooses
        or settings.link_adaptation
        or any(each.feedback.loss or settings.uncertainty_for(each, entry).coverage for each in settings.receivers)
        or any(each.sensing for each in settings.primary_users)
    )


def _stays_put(settings: Settings) -> bool:
    """Whether the start of a run is like the rest of it."""
    models = [model for each in settings.receivers for model in (each.mobility, each.channel, each.feedback.error)]
    if any(model and (is_users(model) or model.file_digest()) for model in models):
        return False
    if any(isinstance(each.activity, Schedule) for each in settings.primary_users):
        return False
    times_s, origin = np.linspace(0, settings.duration_s, 17), settings.transmitter.origin
    tracks = np.array(
        [
            [each.mobility.track(context)(times_s) for each, context in zip(settings.receivers, contexts, strict=True)]
            for contexts in map(settings.contexts, range(_TRACKS))
        ]
    )
    shifts = np.nan_to_num((tracks - tracks[..., :1]) / (tracks[..., :1] - origin))
    return bool(np.abs(shifts).max() <= _MOST_SHIFT and np.abs(shifts.mean(axis=0)).max() <= _MEAN_SHIFT)


class OutOfReach(NamedTuple):
    """An SU that the whole cap could not serve in too many places, even alone and with its true channel."""

    name: str
    share: float
    short_db: float  # the power that would bring that share down to half of the target
    key: str  # of the cap


def out_of_reach(job: Job) -> OutOfReach | None:
    """The SU, if any, that rules out every precoder at the job's sweep point. A scheduler may avoid bad times."""
    settings, goals = job.point.settings, [goal for goal in job.goals if goal.kind == "su"]
    if not ((cap := settings.transmitter.most_power) and goals) or settings.scheduler.chooses:
        return None
    users, start_s, needs = settings.secondary_users, settings.monitor.warm_up_s, list[list[float]]()

    def needs_in(places: int) -> np.ndarray:
        for run in range(len(needs), places):
            time_s = np.array([start_s + (settings.duration_s - start_s) * (run * GOLDEN_STEP % 1)])
            needs.append(
                [
                    user.sinr_target
                    * context.noise_power
                    / (squared_norms(Radio(user, context).at(time_s).channel)[0] + 1e-300)
                    for user, context in zip(users, settings.contexts(SEARCH_START + run), strict=False)
                ]
            )
        return np.array(needs)

    for places in _PLACES:
        is_short = needs_in(places) > cap
        goal = max(goals, key=lambda goal: np.mean(is_short[:, goal.rows]) / goal.target)
        share = float(np.mean(is_short[:, goal.rows]))
        if share <= goal.target:
            return None
        if special.betaincinv(share * places, (1 - share) * places + 1, _DOUBT) > goal.target:
            break
    else:
        return None
    own = needs_in(min(math.ceil(_SIZING_EVENTS / (goal.target / 2)), _MOST_PLACES))[:, goal.rows]
    share = float(np.mean(own > cap))
    short_db = 10 * math.log10(np.quantile(own, 1 - goal.target / 2) / cap)
    key = settings.transmitter.cap_keys[0 if cap == settings.transmitter.power_cap else -1]
    return OutOfReach(goal.name or users[goal.rows[(own > cap).sum(axis=0).argmax()]].name, share, short_db, key)
