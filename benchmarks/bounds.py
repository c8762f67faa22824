"""How often the upper bound on a rare outage rate holds, and how tight it is."""

import numpy as np

from benchmarks.table import figure, heading, target
from tests.stats.rare_outages import CAUSES, CHANNELS, SAMPLES, experiments, gains_db


def main(runs=4000, trials=200):
    heading("Upper bounds at rates of 1e-2, 1e-3 and 1e-4: the share that hold, and the median bound over the rate")
    for channel in CHANNELS:
        pool_db = gains_db(channel, runs)
        for cause in CAUSES:
            cells = {20: [], 100: []}
            for rate in (1e-2, 1e-3, 1e-4):
                shifted_db = pool_db - np.quantile(pool_db, rate, method="higher")
                truth = np.mean(shifted_db < 0)
                for size, found in zip(cells, experiments(shifted_db, cause, cells, trials), strict=True):
                    cells[size].append((np.mean(found[:, 1] >= truth), np.median(found[:, 1]) / rate))
            for size, row in cells.items():
                text = "  ".join(f"{held:4.0%} {ratio:6.1f}x" for held, ratio in row)
                target(f"{channel}; {cause}; {size}", text, "93%", min(row)[0] >= 0.93)

    heading("100 replications of 1,000 fast-fading samples: the median upper bound, by the outages seen")
    pool_db = gains_db("fast fading", runs)
    for cause in CAUSES:
        shifts = np.quantile(pool_db, [1e-6, 3e-5])
        found = np.vstack([next(experiments(pool_db - shift, cause, [100], trials)) for shift in shifts])
        events, high = np.rint(found[:, 0] * 100 * SAMPLES), found[:, 1]
        none, few = np.median(high[events == 0]), np.median(high[(events > 0) & (events <= 5)])
        target(f"{cause}: none", f"{none:.2e}", "under 2e-4", none < 2e-4)
        target(f"{cause}: one to five", f"{few:.2e}", "no lower", few >= none)
        figure(f"{cause}: the highest with none", f"{high[events == 0].max():.2e}")
