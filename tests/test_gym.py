import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simulator.gym  # noqa: F401
from simulator import get_precoder
from tests.helpers import simulate

SHORT = {"duration_s": 0.05}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["drift", "vehicular"])
def test_it_passes_gymnasiums_checker(scenario):
    check_env(gymnasium.make("crbeam/Link-v0", scenario=scenario).unwrapped)


def test_an_episode_is_a_replication_and_the_observations_scale_is_as_stated():
    env = gymnasium.make(
        "crbeam/Link-v0", scenario="pedestrian", overrides=SHORT, reward=lambda truth, _: truth.outage.sum()
    )
    observation, _ = env.reset(options={"replication": 1})
    outages, truncated = 0, False
    while not truncated:
        action = get_precoder("zf").solve(env.unwrapped.problem).weights / np.sqrt(env.unwrapped.full_power)
        assert abs(np.vdot(observation["channels"][0] @ [1, 1j], action[:, 0])) ** 2 == pytest.approx(10**0.8, rel=1e-5)
        observation, reward, _, truncated, _ = env.step(np.stack([action.real, action.imag], axis=-1))
        outages += reward
    links = simulate(SHORT | {"replications": 2, "precoders": ["zf"]}, base="pedestrian").read("links", replication=1)
    assert outages == links["outage"].sum() > 0


def test_a_vector_environment_is_seeded_and_resets_itself():
    def rewards(seed):
        envs = gymnasium.make_vec("crbeam/Link-v0", 2, scenario="drift", overrides=SHORT)
        observations, _ = envs.reset(seed=seed)
        assert not np.array_equal(*observations["channels"])
        steps = [envs.step(np.zeros(envs.action_space.shape, np.float32)) for _ in range(7)]
        assert [step[3].all() for step in steps] == [False] * 3 + [True] + [False] * 3
        assert steps[0][1].tolist() == [0, 0]  # silence: all in outage, no violation, no power
        return steps[-1][0]["channels"]

    assert np.array_equal(rewards(3), rewards(3))
    assert not np.array_equal(rewards(3), rewards(7))
