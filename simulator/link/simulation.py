"""One run: one precoder at one sweep point in one replication."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import simpy

from simulator.errors import PrecoderError
from simulator.link.feedback import Reporter, feedback
from simulator.link.guard import Answer, Guard
from simulator.link.knowledge import Knowledge
from simulator.link.monitor import Stretch, monitor
from simulator.link.sampling import Sampler
from simulator.link.scheduler import Scheduler, fill, problem_template
from simulator.radio.receiver import Radio
from simulator.scenario.contenders import Contender
from simulator.scenario.csi import nanoseconds
from simulator.scenario.schema import Settings

BLOCK = 2048  # instants evaluated as one array; it bounds memory and changes no draw
_BLOCK_ELEMENTS = 2**18


new_environment = simpy.Environment


def simulate(
    settings: Settings,
    contender: Contender,
    replication: int,
    record: Callable[[Stretch], None],
    env: simpy.Environment | None = None,
) -> list[str]:
    """Run, handing each stretch to `record`. Returns the names of the receivers that were never heard from."""
    receivers = settings.receivers
    width = len(receivers) * max(settings.transmitter.antennas, len(settings.secondary_users))
    block = max(1, min(BLOCK, _BLOCK_ELEMENTS // width))
    env = env or new_environment()
    knowledge = Knowledge(settings, contender.entry)
    radios = [Radio(receiver, settings.setting(receiver, replication)) for receiver in receivers]

    rows_by_period = defaultdict(list)
    for row, receiver in enumerate(receivers):
        rows_by_period[nanoseconds(receiver.feedback.period_ms)].append(row)
    for rows in rows_by_period.values():
        reporters = [
            Reporter(settings, receivers[row], settings.setting(receivers[row], replication), radios[row])
            for row in rows
        ]
        env.process(feedback(env, reporters, rows, knowledge, settings.duration_ns, block))

    policy = settings.policy_for(contender.entry)
    scheduler = Scheduler(env, settings, policy, knowledge, Guard(contender.make(), contender.label))
    env.process(scheduler.process())
    sampler = Sampler(settings, replication)
    try:
        env.run(until=env.process(monitor(env, settings, sampler, radios, scheduler, record, block)))
    except PrecoderError as copy:  # SimPy raises a copy, whose cause is the original
        raise copy from (copy.__cause__.__cause__ if copy.__cause__ else None)
    return [receiver.name for receiver, unheard in zip(receivers, knowledge.unheard(), strict=True) if unheard]


def answer_at_start(settings: Settings, contender: Contender) -> Answer:
    """The precoder's answer for the true channels at time 0, in the first replication."""
    knowledge = Knowledge(settings, contender.entry)
    for row, receiver in enumerate(settings.receivers):
        knowledge.receive(slice(row, row + 1), 0, Radio(receiver, settings.setting(receiver)).at(np.zeros(1)).channel)
    return Guard(contender.make(), contender.label).solve(fill(problem_template(settings), *knowledge.view(0)))
