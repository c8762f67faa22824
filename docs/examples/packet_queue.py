"""A packet queue in SimPy on top of a link. When the queue grows, the SU asks for a higher SINR and rate."""

import numpy as np
import simpy

from simulator import Link, load_scenario

PACKET_BITS, BANDWIDTH_HZ = 1000, 100e3


def arrivals(env, queue, rng):
    while True:
        yield env.timeout(rng.exponential(1 / 200))
        queue.append(env.now)


def service(env, link, queue, delays):
    target_db = 3
    link.set_sinr_target("su1", target_db)
    while (truth := (yield link.next_epoch())) is not None:
        bits = BANDWIDTH_HZ * link.epoch_s * np.log2(1 + 10 ** (target_db / 10)) * (1 - truth.outage[:, 0].mean())
        for _ in range(min(len(queue), int(bits // PACKET_BITS))):
            delays.append(env.now - queue.pop(0))
        target_db = 12 if len(queue) > 3 else 3
        link.set_sinr_target("su1", target_db)


if __name__ == "__main__":
    env, queue, delays = simpy.Environment(), [], []
    link = Link(load_scenario("drift", {"precoders": [{"name": "zf", "margin_db": 2}]}), "zf", env=env)
    env.process(arrivals(env, queue, np.random.default_rng(1)))
    env.run(until=env.process(service(env, link, queue, delays)))
    print(f"{len(delays)} packets delivered, after {1e3 * np.mean(delays):.1f} ms on average; {len(queue)} left")
