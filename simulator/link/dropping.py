"""`on_infeasible: drop`: which SUs to serve when not all can be. It asks the precoder, so it works with any."""

from collections.abc import Callable
from functools import cache
from itertools import combinations

from simulator.link.guard import Answer, Users

EXHAUSTIVE_UP_TO = 6  # SUs; at most 63 solves an epoch


class Dropper:
    """Serves the largest set it finds, and among equally large sets those who have waited longest.

    An SU that fits no largest set would starve, so after `max_wait` epochs it is served even at the others' cost.
    """

    def __init__(self, users: int, max_wait: int) -> None:
        self.waited = [0] * users
        self.max_wait = max_wait

    def note(self, served: Users) -> None:
        self.waited = [0 if user in served else waited + 1 for user, waited in enumerate(self.waited)]

    def choose(self, solve: Callable[[Users], Answer], users: Users) -> tuple[Users, Answer | None]:
        """Given that `users` cannot all be served, the set to serve and its answer; `()` and None if there is none."""
        solve = cache(solve)

        def fits(group: Users) -> bool:
            return len(group) < len(users) and solve(tuple(sorted(group))).weights is not None

        queue = tuple(sorted((user for user in users if fits((user,))), key=lambda user: -self.waited[user]))
        if not queue:
            return (), None
        owed = queue[:1] if self.waited[queue[0]] >= self.max_wait else ()
        rest = queue[len(owed) :]
        if len(queue) <= EXHAUSTIVE_UP_TO:
            groups = ((*owed, *group) for size in range(len(rest), -1, -1) for group in combinations(rest, size))
            best = next(filter(fits, groups))
        else:
            cheapest_first = tuple(sorted(rest, key=lambda user: solve((user,)).power))
            best = max((_admit(owed, order, fits) for order in (rest, cheapest_first)), key=len)
        served = tuple(sorted(best))
        return served, solve(served)


def _admit(group: Users, order: Users, fits: Callable[[Users], bool]) -> Users:
    for user in order:
        if fits((*group, user)):
            group = (*group, user)
    return group
