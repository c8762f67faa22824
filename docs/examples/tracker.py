"""A tracker of your own: a Kalman filter that takes the channel for a random walk. It averages the noise away."""

import numpy as np

from simulator import load_scenario, run
from simulator.models import Tracker


class RandomWalk(Tracker):
    drift: float = 0.01  # a scenario key: the variance that an element gains in a second

    def start(self, context):
        self.mean, self.variance, self.time_s = np.zeros(context.antennas), 1e6, 0.0

    def update(self, report):
        prior = self.variance + self.drift * (report.time_s - self.time_s)
        gain = prior / (prior + report.variance)
        self.mean = self.mean + gain * (report.channel - self.mean)
        self.variance, self.time_s = (1 - gain) * prior, report.time_s

    def predict(self, time_s):
        return self.mean, (self.variance + self.drift * (time_s - self.time_s)) * np.eye(len(self.mean))


if __name__ == "__main__":
    keys = {"duration_s": 1, "feedback.error": {"model": "gaussian", "nmse_db": -20}}
    keys["precoders"] = [
        {"name": "zf", "label": "last report", "margin_db": 0.5},
        {"name": "zf", "label": "filtered", "margin_db": 0.5, "prediction": RandomWalk(drift=1e-4)},
    ]
    results = run(load_scenario("paper", keys))
    print(results.summary[["precoder", "outage_rate"]])
