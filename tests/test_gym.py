import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simulator.gym
from simulator import CrbeamError, get_precoder
from tests.helpers import simulate, su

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


def test_only_active_pus_count_and_the_info_has_the_activity_and_the_noise():
    pu = {"distance_m": 100, "interference_limit": 1e-9}
    scenario = {
        "duration_s": 0.03,
        "noise_power": 0.01,
        "secondary_users": [su(50, sinr_target_db=-100)],
        "primary_users": [
            pu | {"angle_deg": 70, "activity": {"model": "schedule", "on_s": [[0, 0.014]]}},
            pu | {"angle_deg": 100, "activity": {"model": "schedule", "on_s": [[0, 0.01]]}},
        ],
        "primary_transmitters": [{"position_m": [0, 300], "power": 0.05, "active_with": "pu1"}],
    }
    env = gymnasium.make("crbeam/Link-v0", scenario=scenario, full_power=1, render_mode=None)
    _, first = env.reset()
    action = np.zeros(env.action_space.shape, np.float32)
    action[0, 0, 0] = 1  # one antenna, so that every active PU is violated
    _, rewards, _, _, infos = zip(*(env.step(action) for _ in range(3)), strict=True)
    assert [info["violation"] for info in infos] == [1, 1, 0]
    assert rewards == pytest.approx([-0.1, -0.1, 0.9])
    assert [info["active"].tolist() for info in infos] == [[1, 1], [0.4, 0], [0, 0]]
    assert [info["noise_power"][0] for info in infos] == pytest.approx([0.06, 0.03, 0.01])
    observed = (first, *infos[:2])
    assert [info["believed_active"].tolist() for info in observed] == [[True, True], [True, False], [False, False]]
    assert [info["epoch_noise_power"][0] for info in observed] == pytest.approx([0.06, 0.06, 0.01])
    assert env.render() is None


@pytest.mark.parametrize("keys", [{"render_mode": "human"}, {"full_power": 0}], ids=str)
def test_an_argument_that_could_have_no_effect_is_refused(keys):
    with pytest.raises(CrbeamError, match=next(iter(keys))):
        simulator.gym.LinkEnv("paper", **keys)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_an_episode_goes_on_as_the_original_does(duplicate):
    def play(env, steps):
        draws = (env.unwrapped.problem.rng.uniform(-0.1, 0.1, env.action_space.shape) for _ in range(steps))
        return [env.step(action.astype(np.float32)) for action in draws]

    keys = {"duration_s": 0.1, "scheduler.compute_ms": 12, "feedback.loss": 0.2, "prediction.model": "linear"}
    env = duplicate(gymnasium.make("crbeam/Link-v0", scenario="drift", overrides=keys))
    env.reset(seed=5)
    play(env, 2)
    env.unwrapped.link.set_sinr_target("su1", -30)
    play(env, 1)
    twin = duplicate(duplicate(env))
    np.testing.assert_equal(*([*play(each, 3), each.reset(), *play(each, 1)] for each in (env, twin)))


def test_full_power_is_sized_for_a_hard_drop_whatever_the_seed():
    scenario = {
        "duration_s": 0.01,
        "noise_power": 0.01,
        "channel": {"path_loss": {"model": "log_distance", "exponent": 3, "reference_loss_db": 0}},
        "secondary_users": [su(60, distance_m={"uniform": [1, 101]})],
    }
    (power,) = {simulator.gym.LinkEnv(scenario, {"seed": seed}).full_power for seed in (3, 4)}
    distance_m = (power / 30 / (10 * 0.01 / 8)) ** (1 / 3)  # at which γσ²d³/N is a thirtieth of it
    assert distance_m == pytest.approx(91, abs=10)  # the 90th percentile of 64 draws has a standard error of 3.75 m
