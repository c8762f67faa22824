"""How often `on_infeasible: drop` serves as many SUs as an exhaustive search, over whole runs."""

from itertools import combinations

import numpy as np

from benchmarks.table import figure, heading, target
from simulator import Problem, get_precoder, load_scenario, run

EPOCHS = 200


class Witness:
    """Passes problems to a precoder, and keeps each epoch's whole one."""

    def __init__(self, name, users):
        self.inner, self.users, self.problems = get_precoder(name), users, []

    def solve(self, problem):
        if len(problem.su_channels) == self.users:
            self.problems.append(problem)
        return self.inner.solve(problem)


def most_served(precoder, problem):
    everyone = range(len(problem.su_channels))
    for size in reversed(everyone):
        for group in map(list, combinations(everyone, size + 1)):
            own = {
                name: getattr(problem, name)[group]
                for name in ("su_channels", "sinr_target", "noise_power", "su_radius")
            }
            if precoder.solve(Problem(**vars(problem) | own)).weights is not None:
                return size + 1
    return 0


def matches(name, users, seed):
    """For each epoch in which somebody had to be dropped, whether the most possible were served."""
    generator = np.random.default_rng([users, seed])

    def placed(**keys):
        mobility = {"model": "angular", "rate_deg_s": generator.uniform(-10, 10)}
        return {"angle_deg": generator.uniform(30, 120), "distance_m": 100, "mobility": mobility} | keys

    keys = {
        "duration_s": EPOCHS / 100,
        "secondary_users": [placed(sinr_target_db=generator.uniform(5, 15)) for _ in range(users)],
        "primary_users": [placed(interference_limit=0.02) for _ in range(2)],
        "uncertainty.relative_radius": 0.03 if name == "sproc" else 0.002,
        "transmitter.max_power": 0.3,
        "scheduler.on_infeasible": "drop",
    }
    witness = Witness(name, users)
    dropped = run(load_scenario("paper", keys), witness, progress=False).epochs["dropped"].str.count("su")
    judge, pairs = get_precoder(name), list(zip(dropped, witness.problems, strict=True))
    return [
        users - count == most_served(judge, problem) for count, problem in pairs[:: 1 if users <= 5 else 9] if count
    ]


def main():
    heading("Dropping: of the epochs that dropped somebody, those that served as many as an exhaustive search")
    for users in (2, 3, 4, 5, 8):
        found = [
            hit for name in ("nonrobust", "excs", "sproc") for seed in range(10) for hit in matches(name, users, seed)
        ]
        work, share = f"K = {users}, {len(found):,} epochs", np.mean(found)
        if users <= 5:
            target(work, f"{share:.1%}", "95%", share >= 0.95)
        else:
            figure(f"{work} (the greedy search)", f"{share:.1%}")
