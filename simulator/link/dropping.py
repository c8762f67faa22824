"""`on_infeasible: drop`: which SUs to serve when not all can be. It asks the precoder, so it works with any.

If up to six SUs can each be served alone, all their subsets are searched, largest first. With more, two greedy passes
admit them by longest wait and by least power. The SUs stand in a queue, in an order drawn for each replication, and the
served go to its back. So alike SUs take equal turns, whatever their order in the file.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations

from simulator.link.guard import Answer, Users

EXHAUSTIVE_UP_TO = 6  # SUs; at most 63 solves an epoch
_SAME_POWER = 0.01  # the step in log power within which SUs count as equally cheap


class Dropper:
    """Serves the largest set it finds, and among equally large sets those who have waited longest.

    The SUs stand in a queue, and those served go to its back in the order that they had. So two alike SUs are never
    more than one turn apart. An SU that fits no largest set would starve, so after `max_wait` epochs it is served even
    at the others' cost.
    """

    def __init__(self, lots: Sequence[float], max_wait: int) -> None:
        """`lots` has a random number for each SU. The lowest starts at the head of the queue."""
        self.queue = sorted(range(len(lots)), key=lots.__getitem__)
        self.waited = [0] * len(lots)
        self.max_wait = max_wait

    def note(self, served: Users) -> None:
        self.waited = [0 if user in served else waited + 1 for user, waited in enumerate(self.waited)]
        self.queue.sort(key=self.waited.__getitem__, reverse=True)  # ties keep their order

    def choose(self, solve: Callable[[Users], Answer], users: Users) -> tuple[Users, Answer | None]:
        """Given that `users` cannot all be served, the set to serve and its answer; `()` and None if there is none."""
        solve = cache(solve)

        def fits(group: Users) -> bool:
            return len(group) < len(users) and solve(tuple(sorted(group))).weights is not None

        queue = tuple(user for user in self.queue if user in users and fits((user,)))
        if not queue:
            return (), None
        owed = queue[:1] if self.waited[queue[0]] >= self.max_wait else ()
        rest = queue[len(owed) :]
        if len(queue) <= EXHAUSTIVE_UP_TO:
            groups = ((*owed, *group) for size in range(len(rest), -1, -1) for group in combinations(rest, size))
            best = next(filter(fits, groups))
        else:
            cheapest_first = tuple(sorted(rest, key=lambda user: _rough(solve((user,)).power)))
            best = max((_admit(owed, order, fits) for order in (rest, cheapest_first)), key=len)
        served = tuple(sorted(best))
        return served, solve(served)


def _rough(power: float) -> int:
    """Rises with the power, but in steps, so that a solver's rounding does not rank alike SUs."""
    return round(math.log(max(power, 1e-300)) / _SAME_POWER)


def _admit(group: Users, order: Users, fits: Callable[[Users], bool]) -> Users:
    for user in order:
        if fits((*group, user)):
            group = (*group, user)
    return group
