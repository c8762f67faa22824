"""Notes on channel models that a tracker predicts better than it would real fading."""

from collections.abc import Sequence

from simulator.radio.channels.cdl import Cdl
from simulator.radio.channels.rician import Rayleigh, Rician
from simulator.scenario.receivers import Receiver
from simulator.scenario.schema import Settings
from simulator.traces.files import listed

_RAYS_PER_NEEDED = 10  # with this many times the rays that the covariance needs, a tracker gains about 0.3 dB or less


def few_rays(settings: Settings) -> str | None:
    for receiver in _predicted(settings):
        channel = receiver.channel
        if isinstance(channel, Rayleigh | Rician) and channel.rays:
            enough = _RAYS_PER_NEEDED * channel.rays_needed(settings.transmitter)
            if channel.rays < enough:
                return (
                    f"The fading of {receiver.name} is a sum of only {channel.rays} rays, which the tracker can learn: "
                    f"this array and spread need about {enough:,}. The tracker's error, outage and violations then "
                    "read too low. Remove channel.rays, for diffuse fading."
                )
    return None


def predictable_cdl(settings: Settings) -> str | None:
    if receivers := [receiver for receiver in _predicted(settings) if isinstance(receiver.channel, Cdl)]:
        return (
            f"The cdl channel of {names_of(receivers)} has the standard's few rays in narrow clusters, which "
            "flatter a predictor. The adaptive tracker's error is up to 0.6 dB lower than with ten times the rays "
            "(1.1 dB on 32 antennas), and in profiles A to C it is 0.5 to 3.3 dB lower than with scattering from all "
            "around. Outage and violations may then read too low. Compare with channel.model: rayleigh or rician."
        )
    return None


def _predicted(settings: Settings) -> list[Receiver]:
    """The receivers whose fading changes, and whose reports go to a tracker that may learn it."""
    trackers = map(settings.prediction_for, settings.precoders) if settings.precoders else [settings.prediction]
    if not any(tracker and tracker.learns_fading for tracker in trackers):
        return []
    return [
        receiver
        for receiver in settings.receivers
        if not receiver.prior and (receiver.mobility.model != "static" or receiver.channel.doppler_at_rest_hz())
    ]


def names_of(receivers: Sequence[Receiver]) -> str:
    return listed((receiver.name for receiver in receivers), most=4)
