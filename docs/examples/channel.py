"""A channel of your own: independent elements that follow h ← ρh + √(1 − ρ²) w at each step."""

import numpy as np

from simulator import load_scenario, run
from simulator.models import SteppedChannel


class Autoregressive(SteppedChannel):
    rho: float = 0.99  # a scenario key, like the base class's step_ms

    def first(self, context, rng):
        return rng.normal(size=(context.transmitter.antennas, 2)) @ [1, 1j] / np.sqrt(2)

    def advance(self, state, rng):
        return self.rho * state + np.sqrt((1 - self.rho**2) / 2) * rng.normal(size=(len(state), 2)) @ [1, 1j]


if __name__ == "__main__":
    # In a scenario file beside this one: channel: {model: "channel:Autoregressive", step_ms: 1}
    keys = {"duration_s": 0.5, "channel": Autoregressive(step_ms=1), "sweep.channel.rho": [0.999, 0.99999]}
    results = run(load_scenario("paper", keys | {"precoders": [{"name": "zf", "margin_db": 1}]}))
    print(results.summary[["channel.rho", "outage_rate"]])
