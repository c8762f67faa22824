"""The keys of panels and heights: their defaults, and which of them go together."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import ConfigDict, model_validator

from simulator.core.context import ROW_SPACING_WAVELENGTHS, Transmitter
from simulator.core.errors import ModelError
from simulator.core.fields import KeyProblem
from simulator.core.plugins import is_built_in
from simulator.core.propagation import HIGHEST_RECEIVER_M, HIGHEST_TRANSMITTER_M, LOWEST_OUTDOORS_M, Standard
from simulator.radio.array import pattern_dbi
from simulator.scenario.choices import AnyElement
from simulator.scenario.receivers import Receiver

USUAL_HEIGHT_M = 1.5
_OWN_LOSS = "give this receiver a path loss of its own, such as channel: {path_loss: {model: free_space}}"


class TransmitterSettings(Transmitter):
    """A line of elements, or a panel of several rows. It faces angle_deg 90."""

    model_config = ConfigDict(title="Transmitter")

    element: AnyElement | None = None
    """The pattern of each element; by default isotropic."""

    @model_validator(mode="after")
    def _each_key_has_an_effect(self) -> Self:
        if self.rows == 1 and self.row_spacing_wavelengths != ROW_SPACING_WAVELENGTHS:
            raise KeyProblem("row_spacing_wavelengths", "has no effect on one row; set rows, or remove it")
        if self.downtilt_deg and not self.is_panel:
            raise KeyProblem(
                "downtilt_deg", "has no effect on one row of isotropic elements; set rows or element, or remove it"
            )
        return self

    @model_validator(mode="after")
    def _element_works(self) -> Self:
        if element := self.directional_element:
            try:
                pattern_dbi(element, *np.meshgrid(np.linspace(-180, 180, 25), np.linspace(-90, 90, 13)))
            except ModelError as error:
                raise KeyProblem("element", str(error)) from None
        return self


def _site_of(receiver: Receiver) -> Standard | None:
    return site if isinstance(site := receiver.channel.path_loss, Standard) else None


def _sites_transmitter_heights_m(receivers: Sequence[Receiver]) -> list[float]:
    return sorted({site.heights_m[0] for site in map(_site_of, receivers) if site})


def heights_m(
    transmitter: Transmitter, receiver: Receiver, receivers: Sequence[Receiver]
) -> tuple[float, float] | None:
    """The transmitter's and the receiver's. None if the two are in one plane, or the receiver states an elevation."""
    if receiver.elevation_deg is not None or not (transmitter.height_m or receiver.height_m or transmitter.is_panel):
        return None
    stated = [transmitter.height_m] if transmitter.height_m else _sites_transmitter_heights_m(receivers)
    site = _site_of(receiver)
    return (stated[0], receiver.height_m or (site.heights_m[1] if site else USUAL_HEIGHT_M)) if stated else None


def heights_from_primary_m(receiver: Receiver) -> tuple[float, float] | None:
    """Likewise for the path from a primary transmitter, which does not share the array's height."""
    site = _site_of(receiver)
    return (site.heights_m[0] if site else USUAL_HEIGHT_M, receiver.height_m) if receiver.height_m else None


def check_antennas(
    transmitter: Transmitter, key: tuple[str, int], receiver: Receiver, receivers: Sequence[Receiver]
) -> None:
    """Refuse keys that the receiver's channel would ignore, and heights that are missing, doubled or out of range."""
    channel = receiver.channel
    if unusable := [] if channel.uses_panel else list(_unusable_keys(transmitter, receiver)):
        remedy = "choose los, rician, rayleigh or cdl"
        if not is_built_in(type(channel).__module__):
            remedy = "build its response on simulator.models.array_response and set uses_panel = True in its class"
        them = "them" if len(unusable) > 1 else "it"
        raise KeyProblem(
            (*key, "channel"), f"{channel.model} cannot use {', '.join(unusable)}; remove {them}, or {remedy}"
        )
    if site := _site_of(receiver):
        _check_site(transmitter, key, receiver, site)
    if not transmitter.height_m and (receiver.height_m or transmitter.is_panel):
        found = _sites_transmitter_heights_m(receivers)
        if len(found) > 1:
            differ = f"the receivers' sites put the transmitter at {found[0]:g} m and at {found[-1]:g} m"
            raise KeyProblem(("transmitter", "height_m"), f"is required, since {differ}")
        if receiver.height_m and not found:
            raise KeyProblem((*key, "height_m"), "needs transmitter.height_m, since no site's path_loss gives one")


def _unusable_keys(transmitter: Transmitter, receiver: Receiver) -> Iterator[str]:
    """For a model that knows no panel. If it ignores the position, heights still count in its path loss."""
    has_use_for_heights = receiver.channel.path_loss and not receiver.channel.needs_position
    is_set = {
        "transmitter.rows": transmitter.rows > 1,
        "transmitter.row_spacing_wavelengths": transmitter.row_spacing_wavelengths != ROW_SPACING_WAVELENGTHS,
        "transmitter.element": transmitter.directional_element,
        "transmitter.downtilt_deg": transmitter.downtilt_deg,
        "transmitter.height_m": transmitter.height_m and not has_use_for_heights,
        "the receiver's height_m": receiver.height_m and not has_use_for_heights,
        "the receiver's elevation_deg": receiver.elevation_deg is not None,
    }
    return (key for key, value in is_set.items() if value)


def _check_site(transmitter: Transmitter, key: tuple[str, int], receiver: Receiver, site: Standard) -> None:
    if receiver.elevation_deg is not None:
        raise KeyProblem(
            (*key, "elevation_deg"), f"does not go with path_loss {site.model}; state height_m instead, or {_OWN_LOSS}"
        )
    lowest_m = 0 if site.model == "indoor_office" else LOWEST_OUTDOORS_M
    sides = (
        (("transmitter",), transmitter.height_m, "transmitter_height_m", HIGHEST_TRANSMITTER_M, ""),
        (key, receiver.height_m, "receiver_height_m", HIGHEST_RECEIVER_M, f"; {_OWN_LOSS}"),
    )
    for path, height_m, site_key, highest_m, advice in sides:
        if height_m and getattr(site, site_key):
            raise KeyProblem(
                (*path, "height_m"), f"is also given as channel.path_loss.{site_key}; keep only one of the two"
            )
        if height_m and not lowest_m <= height_m <= highest_m:
            limits = f"from {lowest_m:g} to {highest_m:g} under path_loss {site.model}"
            raise KeyProblem((*path, "height_m"), f"must be {limits}, not {height_m:g}{advice}")
