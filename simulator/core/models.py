"""The base classes of channels, elements, mobility and report errors, and naming a model's faults.

A model is a section of the scenario file. Its fields are its keys, and one method turns it into a function.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, ReceiverContext, TrueChannel
from simulator.core.errors import ModelError
from simulator.core.fields import Section
from simulator.core.plugins import CHANNELS, CSI_ERRORS, ELEMENTS, MOBILITY, Kind
from simulator.core.propagation import PathLoss, Shadowing

Track = Callable[[Floats], Complexes]
Response = Callable[[Geometry], Complexes]
Estimator = Callable[[TrueChannel], Complexes]


class Model(Section):
    """A section chosen by its `model` key.

    A key called `file` reaches the model as an absolute path. Such a model reads its file while it is validated and
    keeps the data in a private attribute, so that it can travel to a worker with no access to the file.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)
    _plugin_kind: ClassVar[Kind]

    model: str = ""

    def check(self, context: ReceiverContext) -> None:
        """Raise ValueError if the model does not suit this receiver and run. It is called as the scenario loads."""

    def file_digest(self) -> str:
        """A hash of the data read from `file`, if the model has one. It keeps changed inputs from old results."""
        return ""


class StatefulModel(Model):
    """A model of which each run gets copies. A copy may keep its state in any attribute that is not a field."""

    def __setattr__(self, name: str, value: Any) -> None:
        is_declared = name in self.__pydantic_fields__ or name in self.__private_attributes__
        (super().__setattr__ if is_declared else vars(self).__setitem__)(name, value)


class Mobility(Model):
    """The base of mobility models. Its fields are its scenario keys."""

    _plugin_kind: ClassVar[Kind] = MOBILITY
    needs_start: ClassVar[bool] = True
    """Whether the receiver must state where it starts."""

    def track(self, context: ReceiverContext) -> Track:
        """A function from times in seconds (T,) to positions on the map (T,), as x + jy in metres.

        Times come in any order and may repeat, so draw random numbers here, and not in that function.
        """
        raise NotImplementedError("a mobility model needs a track(context) method")


class Element(Model):
    """The base of antenna elements, which a scenario names under `transmitter.element`. Its fields are its keys."""

    _plugin_kind: ClassVar[Kind] = ELEMENTS

    def pattern_dbi(self, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
        """The gains (M,) in dBi towards M directions in the tilted panel's own frame, where boresight is (0, 0).

        The azimuth is from −180 to 180 and grows with `angle_deg`. The elevation is from −90 to 90 and grows upwards.
        """
        raise NotImplementedError("an element needs a pattern_dbi(azimuth_deg, elevation_deg) method")

    def aperture_wavelengths(self) -> float:
        """About 51° over the width of the pattern's narrowest lobe; by default 2. Fading gets enough rays for it."""
        return 2.0


class Channel(Model):
    """The base of channel models. Its fields are its scenario keys, beside `path_loss` and `shadowing`.

    Examples:
        Line of sight through a wall. Twice the loss takes twice the power.

        >>> import numpy as np
        >>> from simulator import load_scenario, run
        >>> from simulator.models import Channel
        >>> class Wall(Channel):
        ...     loss: float = 1.0  # a scenario key
        ...
        ...     def response(self, context):
        ...         phases = np.pi * np.arange(context.transmitter.antennas)
        ...         return lambda geometry: np.exp(1j * np.outer(np.cos(geometry.bearing), phases)) / self.loss**0.5
        >>> scenario = load_scenario("paper", {"channel": Wall(), "sweep.channel.loss": [1, 2]})
        >>> thin, thick = run(scenario, "zf").summary["mean_power"]
        >>> round(thick / thin, 3)
        2.0
    """

    _plugin_kind: ClassVar[Kind] = CHANNELS
    needs_position: ClassVar[bool] = True
    """Whether the response depends on where the receiver is."""
    fades: ClassVar[bool] = False
    """Whether the response is a random field in space, drawn once for a replication."""
    changes_by_itself: ClassVar[bool] = True
    """Whether the response can change for any reason but the receiver's motion and `doppler_at_rest_hz`."""
    uses_panel: ClassVar[bool] = False
    """Whether the response follows the rows, element, tilt and elevation, as `array_response` does.

    Otherwise a scenario with those keys is refused.
    """

    path_loss: PathLoss | None = None
    shadowing: Shadowing | None = None

    def response(self, context: ReceiverContext) -> Response:
        """A function from a `Geometry` of T instants to the channels (T, N), before path loss and shadowing.

        The receiver hears hᴴx. Instants come in any order and may repeat, so draw random numbers here, and not in that
        function. For a channel that evolves from a state, derive from `SteppedChannel`.
        """
        raise NotImplementedError("a channel model needs a response(context) method")

    def element_power(self) -> float:
        """The mean of |hₙ|² in the response, before the element's gain towards the receiver."""
        return 1.0

    def doppler_at_rest_hz(self) -> float:
        """How fast the response fades for a receiver that stands still. By default its `doppler_hz` key, or else 0."""
        return float(vars(self).get("doppler_hz") or 0)


class CsiError(Model):
    """The base of report errors, which a scenario names under `feedback.error`. Its fields are its scenario keys."""

    _plugin_kind: ClassVar[Kind] = CSI_ERRORS

    def estimator(self, context: ReceiverContext) -> Estimator:
        """A function from a `TrueChannel` of T measurements to the receiver's estimates (T, N).

        It sees each measurement once, in order and in blocks, so it may draw random numbers and keep state.
        """
        raise NotImplementedError("a report error needs an estimator(context) method")

    def variance(self, context: ReceiverContext, estimates: Complexes, element_power: Floats) -> Floats:
        """The nominal variance (T,) of one element's error, which each report carries. By default NaN, for unknown."""
        return np.full(len(estimates), np.nan)

    def interference_gain(self) -> float:
        """The variance that a unit of power from primary transmitters adds to one element's error. By default 0.

        The simulator adds that Gaussian error to the estimates, and its variance to the report's.
        """
        return 0.0


class Unusable(ValueError):
    """Says what a model returned, in place of a usable value."""


def checked(value: Any, shape: tuple[int, ...], what: str) -> Complexes:
    """What a model returned, as a complex array, if it is finite and has the shape."""
    array = np.asarray(value, dtype=np.complex128)
    if value is None or array.shape != shape:
        raise Unusable(f"{what} of shape {array.shape}, not {shape}" if value is not None else f"None for {what}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise Unusable(f"{what} with NaN or infinity")
    return array


def blame(model: Model, error: BaseException, where: str = "") -> ModelError:
    what = f"returned {error}" if isinstance(error, Unusable) else f"raised {type(error).__name__}: {error}"
    return ModelError(" ".join(filter(None, [f"{model._plugin_kind.noun} model {model.model!r}", where, what])))


class blaming:
    """A context that turns whatever goes wrong into a message that names the model."""

    def __init__(self, model: Model, receiver: str = "") -> None:
        self.model, self.receiver = model, receiver

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception | SystemExit):
            raise blame(self.model, error, self.receiver and f"of {self.receiver}") from error
