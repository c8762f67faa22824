"""A simple agent in the Gymnasium environment: it steers by zero forcing, and learns which margin pays best."""

import gymnasium
import numpy as np

import simulator.gym  # noqa: F401 - registers the environment

MARGINS_DB = np.array([0, 0.5, 1, 2, 6])


def act(observation, margin_db, users=3, target_db=10):
    channels = observation["channels"] @ [1, 1j]  # scaled so that |hᴴa|² is an SU's SNR
    beams = np.linalg.pinv(channels.conj())[:, :users] * 10 ** ((target_db + margin_db) / 20)
    return np.stack([beams.real, beams.imag], axis=-1).clip(-1, 1).astype(np.float32)


if __name__ == "__main__":
    env, rng = gymnasium.make("crbeam/Link-v0", scenario="drift"), np.random.default_rng(0)
    rewards, tries = np.ones(len(MARGINS_DB)), np.ones(len(MARGINS_DB))
    for episode in range(5):
        observation, _ = env.reset(seed=episode)
        truncated = False
        while not truncated:
            choice = rng.integers(len(MARGINS_DB)) if rng.random() < 0.2 else np.argmax(rewards / tries)
            observation, reward, _, truncated, _ = env.step(act(observation, MARGINS_DB[choice]))
            rewards[choice] += reward
            tries[choice] += 1
    print(f"The best margin is {MARGINS_DB[np.argmax(rewards / tries)]} dB; mean rewards: {(rewards / tries).round(3)}")
