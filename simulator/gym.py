"""A link as a Gymnasium environment. Importing this module registers it as `crbeam/Link-v0`."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import squared_norms
from simulator.core.errors import InputError
from simulator.link.copying import CopyableLink
from simulator.link.link import Link
from simulator.link.primary import Activities, Interference
from simulator.link.truth import Truth
from simulator.precoder import Problem
from simulator.radio.receiver import Radio
from simulator.scenario.loader import Scenario, Source, as_scenario, single_point
from simulator.scenario.schema import Settings

try:
    import gymnasium
except ImportError:
    raise ImportError("simulator.gym needs Gymnasium; install it with: pip install gymnasium") from None

__all__ = ["LinkEnv"]

POWER_PRICE = 0.1
_HEADROOM = 30  # with no cap, the full power is this many times what the SUs would need alone
_DROPS, _HARD_DROP = 64, 0.9  # that need is this quantile over so many replications
_LARGEST = 1e30

Observation = dict[str, Any]


def default_reward(truth: Truth, power_share: float) -> float:
    """The share of SU samples not in outage, less that of active PU samples in violation, less 0.1 × `power_share`.

    An SU's sample counts if the SU is scheduled and has a target.

    Args:
        truth: the samples since the last step. With none, the first two terms are 0.
        power_share: the power that the action asked for, over the full power: from 0 to 1.
    """
    served = 1 - _outage_share(truth) if truth.counted.any() else 0.0
    return float(served - _violation_share(truth) - POWER_PRICE * power_share)


def _throughput_reward(truth: Truth, power_share: float) -> float:
    return float(truth.delivered.sum() * (1 - _violation_share(truth)))


def _outage_share(truth: Truth) -> float:
    return int(np.count_nonzero(truth.outage)) / max(int(np.count_nonzero(truth.counted)), 1)


def _violation_share(truth: Truth) -> float:
    return int(np.count_nonzero(truth.violation)) / max(int(np.count_nonzero(truth.active)), 1)


def _power_needed_alone(settings: Settings) -> float:
    """Σ γσ²/‖h‖² at time 0, in a hard drop. The drops are those of one fixed seed, so every seed gets the same."""
    settings, users = settings.model_copy(update={"seed": 0}), settings.secondary_users
    targets = np.array([user.sinr_target for user in users])
    needs = []
    for replication in range(_DROPS):
        contexts = settings.contexts(replication)
        noise = np.array([context.noise_power for context in contexts[: len(users)]])
        if settings.primary_transmitters:
            noise += Interference(settings, contexts, Activities(settings, contexts)).at(np.zeros(1, np.int64))[0]
        channels = [radio.at(np.zeros(1)).channel[0] for radio in map(Radio, users, contexts)]
        with np.errstate(divide="ignore"):
            needs.append(np.sum(targets * noise / squared_norms(np.array(channels))))
    return float(np.quantile(needs, _HARD_DROP, method="higher"))


class LinkEnv(gymnasium.Env[Any, Any]):
    """The agent is the precoder. An episode is one replication, and a step is one epoch.

    An action is (N, K, 2): the real and imaginary parts of the weights over √`full_power`. One whose norm exceeds 1, or
    that breaks an antenna's cap, is scaled down as a whole until it fits. Zeros mute. An observation has a row for each
    SU, then each PU:

    - `channels` (K + L, N, 2): the estimates, scaled so that |hᴴa|² for a column a of the action is an SU's SNR, or a
      PU's interference over its limit;
    - `radius` (K + L,): their radii, on the same scale;
    - `age_s` (K + L,): the ages of their reports.

    An SU that is not scheduled, or whose report is past `max_age_ms`, has zeros and gets no beam.

    The info of a step has the `power`, each SU's `delivered` bit/s/Hz (K,), and over the step's samples: the `outage`
    share of the scheduled SUs' samples, the `violation` share of the active PUs' samples, each PU's `active` share (L,)
    and each SU's mean `noise_power` (K,). With no sample these are 0. The info of a step or a reset also has what the
    observation rests on: `believed_active` (L,), and `scheduled`, `su_weight` and `epoch_noise_power` (K,), which are
    0 for an SU that gets no beam.

    A deep copy, or a pickle, goes on exactly as the original does. Making it repeats the episode so far.

    Args:
        scenario: a `Scenario` with one sweep point, or whatever `load_scenario` takes.
        overrides: dotted keys for `load_scenario`.
        reward: a function of a step's `Truth` and its power over the full power. By default, the share of SU samples
            not in outage, less the share of active PU samples in violation, less a tenth of that power. If no SU has
            a target, the default is the delivered bit/s/Hz, times the share of active PU samples not in violation.
        full_power: by default the most that the scenario's caps allow or, with none, 30 times what the SUs would need
            alone at time 0: the 90th percentile over 64 drops, which are the same for every seed.
        render_mode: None, since nothing is drawn.

    Attributes:
        link: the `Link` behind the environment.
        problem: the `Problem` behind the last observation, in the scenario's own units.

    Examples:
        >>> from simulator.gym import LinkEnv
        >>> env = LinkEnv("paper", full_power=1)
        >>> observation, info = env.reset(seed=0)
        >>> observation["channels"].shape  # three SUs and two PUs, on eight antennas
        (5, 8, 2)
        >>> observation, reward, terminated, truncated, info = env.step(0 * env.action_space.sample())
        >>> print(info["outage"], info["violation"])  # silence serves nobody and disturbs nobody
        1.0 0.0
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        scenario: Scenario | Source = "drift",
        overrides: Mapping[str, Any] | None = None,
        reward: Callable[[Truth, float], float] = default_reward,
        full_power: float | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"this environment draws nothing, so render_mode must be None, not {render_mode!r}")
        if isinstance(scenario, Scenario) and overrides:
            raise InputError("overrides go with a file, a name or a mapping; give those of a Scenario to load_scenario")
        scenario = as_scenario(scenario, overrides, keeps_precoders=False)
        self.link: Link = CopyableLink(scenario)
        settings = single_point(scenario, None).settings
        has_targets = any(user.sinr_target_db is not None for user in settings.secondary_users)
        self.reward = _throughput_reward if reward is default_reward and not has_targets else reward
        self.problem = first = self._first_problem(0)
        if full_power is None:
            full_power = first.max_power or _HEADROOM * _power_needed_alone(settings)
        self.full_power = full_power
        if not 0 < self.full_power <= (first.max_power or _LARGEST):
            raise InputError(
                f"full_power must be positive, and at most max_power and the antennas' caps' sum, not {full_power!r}"
            )
        users, antennas = len(self.link.su_names), self.link.antennas
        receivers = users + len(self.link.pu_names)
        self.action_space = gymnasium.spaces.Box(-1, 1, (antennas, users, 2))
        self.observation_space = gymnasium.spaces.Dict(
            channels=gymnasium.spaces.Box(-_LARGEST, _LARGEST, (receivers, antennas, 2)),
            radius=gymnasium.spaces.Box(0, _LARGEST, (receivers,)),
            age_s=gymnasium.spaces.Box(0, _LARGEST, (receivers,)),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a replication drawn by the environment's generator, or the one in `options={"replication": r}`."""
        super().reset(seed=seed)
        replication = (options or {}).get("replication", int(self.np_random.integers(2**31)))
        self.problem = self._first_problem(replication)
        return self._observe(), {"replication": replication, **self._beliefs()}

    def step(self, action: NDArray[np.float32]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The episode is truncated, never terminated, at `duration_s`; the last observation is then repeated."""
        if np.shape(action) != self.action_space.shape:
            raise InputError(f"an action has the shape {self.action_space.shape}, not {np.shape(action)}")
        beams = (np.asarray(action, dtype=np.float64) @ [1, 1j])[:, self._users()]
        share = float(np.vdot(beams, beams).real)
        excess = max(share, 1)
        if (caps := self.problem.max_antenna_power) is not None:
            excess = max(excess, self.full_power * float((np.vecdot(beams, beams).real / caps).max()))
        problem, truth = self.link.step(beams * np.sqrt(self.full_power / excess))
        self.problem, share = problem or self.problem, share / excess
        ones, samples = np.ones(len(truth.time_s)), max(len(truth.time_s), 1)  # a product is quicker than a small sum
        info = {
            "outage": _outage_share(truth),
            "delivered": truth.delivered,
            "violation": _violation_share(truth),
            "power": share * self.full_power,
            "active": ones.dot(truth.active) / samples,
            "noise_power": ones.dot(truth.noise_power) / samples,
            **self._beliefs(),
        }
        return self._observe(), float(self.reward(truth, share)), False, problem is None, info

    def render(self) -> None:
        """Nothing is drawn."""

    def _beliefs(self) -> dict[str, NDArray[Any]]:
        users, scheduled = self._users(), np.zeros(len(self.link.su_names), dtype=bool)
        noise, weight = np.zeros((2, len(scheduled)))
        scheduled[users], noise[users], weight[users] = True, self.problem.noise_power, self.problem.su_weight
        believed = np.array([name in self.problem.pu_names for name in self.link.pu_names], dtype=bool)
        return {"believed_active": believed, "epoch_noise_power": noise, "scheduled": scheduled, "su_weight": weight}

    def _first_problem(self, replication: int) -> Problem:
        if (problem := self.link.reset(replication)) is None:
            raise InputError(
                f"replication {replication} ends before any epoch has fresh reports; look at duration_s and feedback"
            )
        return problem

    def _users(self) -> list[int]:
        return [self.link.su_names.index(name) for name in self.problem.su_names]

    def _observe(self) -> Observation:
        problem, users = self.problem, len(self.link.su_names)
        rows = [*self._users(), *(users + self.link.pu_names.index(name) for name in problem.pu_names)]
        scale = np.sqrt(self.full_power / np.concatenate([problem.noise_power, problem.interference_limit]))
        channels = np.concatenate([problem.su_channels, problem.pu_channels]) * scale[:, None]
        values = {
            "channels": np.stack([channels.real, channels.imag], axis=-1),
            "radius": np.concatenate([problem.su_radius, problem.pu_radius]) * scale,
            "age_s": np.concatenate([problem.su_age_s, problem.pu_age_s]),
        }
        seen = {
            name: np.zeros((users + len(self.link.pu_names), *each.shape[1:]), np.float32)
            for name, each in values.items()
        }
        for name, each in values.items():
            seen[name][rows] = each
        return seen


gymnasium.register("crbeam/Link-v0", "simulator.gym:LinkEnv")
