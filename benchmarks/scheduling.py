"""What scheduling costs, and how well link adaptation keeps its target."""

import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from benchmarks.table import figure, heading, target
from simulator import load_scenario, run
from simulator.csi.belief import Beliefs
from simulator.link.simulation import Simulation
from simulator.link.world import World

EPOCHS, ROUNDS = 3000, 2
PLAIN = {"replications": 1, "duration_s": EPOCHS * 0.002, "monitor.warm_up_s": 0, "link_adaptation": None}
# The simulation counts, with its sums; the channels and the trackers do not
SIGNS = {(Simulation, "run"): 1, (World, "between"): -1, (Beliefs, "receive"): -1, (Beliefs, "at"): -1}


def epoch_s(keys):
    """Processor time for an epoch of `cell`."""
    spans_s = []

    def timed(method, sign):
        def call(*arguments):
            started = time.thread_time()
            result = method(*arguments)
            spans_s.append(sign * (time.thread_time() - started))
            return result

        return call

    with ExitStack() as patches:
        for (owner, name), sign in SIGNS.items():
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name), sign)))
        run(load_scenario("cell", PLAIN | keys), progress=False)
    return sum(spans_s[1:]) / EPOCHS  # the first block's channels come before the simulation runs


def cost():
    heading("An epoch that chooses 6 of 48 SUs, against one that serves 6; the channels and trackers aside")
    for name, entry, keys in (
        ("sum_rate", {"violation": 1e-2}, {"link_adaptation": {}}),
        ("rzf", {"power": "full"}, {"link_adaptation": {}}),
        ("rzf", {"power": "full"}, {}),
    ):
        keys["precoders"] = [{"name": name} | entry]
        cases = [keys | {"receivers.walker.count": 6, "scheduler.policy": "all"}]
        cases += [
            keys | {"receivers.walker.count": 48, "scheduler.policy": each}
            for each in ("round_robin", "proportional_fair")
        ]
        fixed, *chosen = np.min([[epoch_s(case) for case in cases] for _ in range(ROUNDS)], axis=0)
        figure(f"{name}, {'with' if 'link_adaptation' in keys else 'no'} link adaptation", f"{fixed * 1e6:.0f} us")
        for policy, each in zip(("round_robin", "proportional_fair"), chosen, strict=True):
            target(f"  {policy}", f"{each / fixed:.2f}x", "at most 3x", each <= 3 * fixed)


def block_errors():
    heading("Block errors over their target, of SUs that are seldom at the table's ends: 4 runs of 8 s, with 4 SUs")
    keys = {"receivers.walker.count": 4, "replications": 4, "duration_s": 8, "log_level": "epochs"}
    keys |= {"precoders": [{"name": "rzf", "power": "full"}], "transmitter.max_power_dbm": 16}
    for case, feedback in (
        ("as bundled", {}),
        ("20 ms late, 30% lost", {"feedback.delay_ms": 20, "feedback.loss": 0.3}),
    ):
        for bler in (0.1, 0.01):
            blocks = run(
                load_scenario("cell", keys | feedback | {"link_adaptation.target_bler": bler}), progress=False
            ).read("blocks")
            blocks["at_end"], su = blocks.mcs.isin([0, 28]), ["replication", "receiver"]
            is_away = ~blocks.at_end & (blocks.groupby(su).at_end.transform("mean") < 0.1)
            inside = blocks[is_away].groupby(su).lost.mean() / bler
            ratio = inside.mean()
            measured = f"{ratio:.2f}x; {len(inside)} SUs, {inside.min():.2f} to {inside.max():.2f}"
            target(f"{case}, target {bler}", measured, "0.8x to 1.2x", 0.8 <= ratio <= 1.2)


def main():
    cost()
    block_errors()
