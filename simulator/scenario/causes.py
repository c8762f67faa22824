"""The rare causes of misses that a scenario's keys imply. `stats/causes.py` widens the upper bounds for them."""

import math
from collections.abc import Iterator

from simulator.core.primary import OnOff, Sensing
from simulator.scenario.receivers import PrimaryUser, Receiver
from simulator.scenario.schema import PrecoderEntry, Settings
from simulator.stats.causes import ACTIVE, AT_THE_START, BURSTS, HELD, UNSENSED, Cause

_LONG_BURST = 2  # reports; shorter bursts are as frequent as the near misses that they cause
_NEGLIGIBLE = 0.05  # of a cause, that the start of a run may keep out of the counted time


def causes_in(settings: Settings, entry: PrecoderEntry, needs_covariance: bool) -> Iterator[Cause]:
    sus, holds = list(range(len(settings.secondary_users))), settings.policy_for(entry) == "hold"
    pus = list(range(len(sus), len(settings.receivers)))
    for row, user in zip(pus, settings.primary_users, strict=True):
        if user.sensing or isinstance(user.activity, OnOff):
            yield from _unsensed(settings, row, user)
        if isinstance(user.activity, OnOff):
            yield from _switching(settings, sus, [pu for pu in pus if pu != row], user.name, user.activity)
            if holds:  # weights made while it was idle stay on air for as long as epochs are refused
                yield from _spells(settings, HELD, [row], 1.0, user.activity.mean_on_s)
    for row, receiver in enumerate(settings.receivers):
        if burst_s := _mean_burst_s(receiver):
            expires = receiver.feedback.max_age_ms is not None
            if needs_covariance or settings.prediction_for(entry) or settings.uncertainty_for(receiver, entry).coverage:
                struck = {*sus, *pus}  # its estimate or radius runs away with its report's age, and all beams change
            elif expires and row in pus:
                struck = {row, *sus}  # the transmitter falls silent
            else:
                struck = {row} if expires or not _is_still(settings, receiver) else set()
            for rows in filter(None, (sorted(struck.intersection(kind)) for kind in (sus, pus))):
                yield from _spells(settings, BURSTS, rows, receiver.feedback.loss, burst_s)


def _unsensed(settings: Settings, row: int, user: PrimaryUser) -> Iterator[Cause]:
    """The PU is on, and the weights on air were made in the belief that it is idle."""
    sensing, scheduler = user.sensing or Sensing(period_ms=settings.scheduler.epoch_ms), settings.scheduler
    waits_ms = sensing.delay_ms + scheduler.compute_ms + scheduler.epoch_ms + sensing.period_ms * bool(user.sensing)
    shares = {max(sensing.period_ms, scheduler.epoch_ms): sensing.miss} if sensing.miss else {}  # by a spell's length
    if isinstance(user.activity, OnOff):
        late = _was_idle(user.activity, waits_ms / 1e3) * (1 - sensing.false_alarm)
        shares[waits_ms] = shares.get(waits_ms, 0) + late
    first_reading_s = scheduler.first_on_air_ns(sensing.delay_ms) / 1e9 if sensing.delay_ms else 0.0
    believed_active = min(max(first_reading_s - settings.monitor.warm_up_s, 0) / _counted_s(settings), 1)
    for spell_ms, share in shares.items():
        yield from _split(settings, UNSENSED, [row], share, spell_ms / 1e3, believed_active)


def _switching(settings: Settings, sus: list[int], other_pus: list[int], name: str, activity: OnOff) -> Iterator[Cause]:
    """Sparing a PU changes the beams for everybody else, and the SUs report its transmitters late."""
    duty = activity.mean_on_s / (activity.mean_on_s + activity.mean_off_s)
    yield from (
        Cause(ACTIVE, rows, duty, _samples(settings, 2 * activity.mean_on_s)) for rows in (sus, other_pus) if rows
    )
    if any(source.active_with == name for source in settings.primary_transmitters):
        links = [user.feedback for user in settings.secondary_users]
        waits_ms = max(link.period_ms + link.delay_ms + link.jitter_ms for link in links)
        waits_s = (waits_ms + settings.scheduler.epoch_ms + settings.scheduler.compute_ms) / 1e3
        yield Cause(UNSENSED, sus, duty * _was_idle(activity, waits_s), _samples(settings, waits_s))


def _was_idle(activity: OnOff, ago_s: float) -> float:
    """The chance that a PU which is on now was idle this long ago. It is at most `ago_s` over `mean_on_s`."""
    on_s, off_s = activity.mean_on_s, activity.mean_off_s
    return off_s / (on_s + off_s) * -math.expm1(-ago_s * (1 / on_s + 1 / off_s))


def _is_still(settings: Settings, receiver: Receiver) -> bool:
    """Whether an old report of this receiver is as good as a new one."""
    channel = receiver.channel
    is_frozen = not channel.changes_by_itself and not channel.doppler_at_rest_hz()
    return is_frozen and receiver.mobility.model == "static" and not settings.primary_transmitters


def _mean_burst_s(receiver: Receiver) -> float:
    """0 for a receiver that loses no reports, or only a few in a row."""
    link = receiver.feedback
    if not 0 < link.loss < 1 or receiver.prior:
        return 0.0
    reports = link.mean_burst_reports or 1 / (1 - link.loss)
    return reports * link.period_ms / 1e3 if reports >= _LONG_BURST else 0.0


def _spells(settings: Settings, name: str, rows: list[int], share: float, mean_s: float) -> Iterator[Cause]:
    """Spells of exponential length. One that is under way at time 0 has no past, so it does not do its usual harm."""
    counted_s = _counted_s(settings)
    under_way = math.exp(-settings.monitor.warm_up_s / mean_s) * mean_s / counted_s * -math.expm1(-counted_s / mean_s)
    return _split(settings, name, rows, share, mean_s, under_way)


def _split(
    settings: Settings, name: str, rows: list[int], share: float, spell_s: float, unmet: float
) -> Iterator[Cause]:
    """The part of a cause that runs can meet, and the part `unmet` that the start of each run hides."""
    unmet = unmet if unmet > _NEGLIGIBLE else 0.0
    yield Cause(name, rows, share * (1 - unmet), _samples(settings, spell_s))
    if unmet:
        yield Cause(name + AT_THE_START, rows, share * unmet, None)


def _counted_s(settings: Settings) -> float:
    return settings.duration_s - settings.monitor.warm_up_s


def _samples(settings: Settings, span_s: float) -> float:
    return max(min(span_s, _counted_s(settings)) * 1e3 / settings.monitor.interval_ms, 1.0)
