"""Equal turns."""

from itertools import islice
from typing import Literal

from simulator.mac.scheduler import Choice, Scheduler, SchedulerContext
from simulator.precoder import Problem


class RoundRobin(Scheduler):
    """The SUs take turns, whatever their channels. One whose report is too old keeps its place in the queue."""

    model: Literal["round_robin"] = "round_robin"

    def start(self, context: SchedulerContext) -> None:
        self.max_users = context.max_users
        # A random order, so that over the replications neither a short run nor the groups favour any SU.
        self.queue = dict.fromkeys(context.rng.permutation(sorted(context.su_names)).tolist())

    def choose(self, problem: Problem) -> Choice:
        fresh = set(problem.su_names)
        chosen = list(islice((name for name in self.queue if name in fresh), self.max_users))
        for name in chosen:
            self.queue[name] = self.queue.pop(name)
        return chosen
