"""Notes on channels and reports that make a tracker seem better than it is."""

from collections.abc import Sequence

from simulator.radio.channels.cdl import Cdl
from simulator.radio.channels.rician import Rayleigh, Rician
from simulator.scenario.receivers import Receiver
from simulator.scenario.schema import Settings
from simulator.traces.files import listed

_RAYS_PER_NEEDED = 10  # with this many times the rays that the covariance needs, a tracker gains about 0.3 dB or less
_COARSE_BITS = 8  # the most at which a scalar quantiser's bias is noted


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


def coarse_reports(settings: Settings) -> str | None:
    """The scalar quantiser rounds each report's largest part down. No comparison of reports can show that bias."""
    receivers = [
        receiver
        for receiver in _predicted(settings)
        if (quantisation := receiver.feedback.quantisation)
        and quantisation.model == "scalar"
        and quantisation.bits <= _COARSE_BITS
    ]
    if not receivers:
        return None
    return (
        f"The quantised reports of {names_of(receivers)} are all slightly too weak, by about 0.7% at 5 bits, which a "
        "tracker cannot see. Along the estimate, the adaptive tracker's covariance is then too small: in line of sight "
        "with no other error, by 7 dB at 5 bits and 2.5 dB at 8. A design that trusts it may miss its stated "
        "probabilities, so go by the measured rates, or raise feedback.quantisation.bits."
    )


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
