"""Records of three unequal SUs under crbeam's own shadowing, with a fast Gaussian margin, so the rates are known."""

import numpy as np
from scipy import stats

from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.propagation import Shadowing
from simulator.core.strata import scrambling_of
from simulator.radio.large_scale import shadowing_db
from simulator.stats.margins import SLICES, MarginCounter, mask_kind
from simulator.stats.masks import level_interval
from simulator.stats.metrics import METRICS, OUTAGE
from simulator.stats.receivers import ByReceiver

RATES = np.array([0.2, 0.05, 0.005])
SHADOWING, SAMPLES = Shadowing(sigma_db=8, decorrelation_m=20), 20
STARTS, TRANSMITTER = {"a": 50 + 0j, "b": 50 + 30j, "c": 120j}, Transmitter()
MEAN_POWER = float(np.exp((SHADOWING.sigma_db * np.log(10) / 10) ** 2 / 8))  # of the first SU's amplitude


def shadows_db(seed, replications, is_stratified):
    """(replications, SUs)."""
    keys, places = {"is_stratified": is_stratified, "starts": tuple(STARTS.items())}, np.array(list(STARTS.values()))
    contexts = (ReceiverContext(TRANSMITTER, 1, "a", None, seed, each, **keys) for each in range(replications))
    return np.array([shadowing_db(SHADOWING, context)(places) for context in contexts])


def records(shadows, fast_db, is_stratified, generator):
    """The second SU's margins are also kept as a level of a mask."""
    count, users = shadows.shape
    medians_db = stats.norm.isf(RATES) * np.hypot(SHADOWING.sigma_db, fast_db)
    margin_db = medians_db - shadows.repeat(SAMPLES, axis=0) + generator.normal(0, fast_db, (count * SAMPLES, users))
    slices, by_receiver, mask = SLICES * np.arange(count).repeat(SAMPLES), MarginCounter(users), MarginCounter()
    by_receiver.add(slices, margin_db, margin_db < 0)
    mask.add(slices, margin_db[:, [1]], margin_db[:, [1]] < 0)
    outages = (margin_db < 0).reshape(count, SAMPLES, users).sum(axis=1).tolist()
    for run, (margins, level) in enumerate(zip(by_receiver.records(count), mask.records(count), strict=True)):
        sums = {"outages": outages[run], "su_samples": [SAMPLES] * users}
        batches = {name: [sum(each)] for name, each in sums.items()} | {"samples": [SAMPLES], "epochs": [1]}
        batches |= {"power": [10 ** (shadows[run, 0] / 20)], "powered": [1]}
        record = {"replication": run, "batches": batches, "receivers": sums, "unheard": []}
        record |= {"margins": {mask_kind(1, 0): level}, "receiver_margins": margins}
        yield record | ({"scrambling": scrambling_of(run)} if is_stratified else {})


def over_the_truth(stored):
    """Rows of (estimate, lower end, upper end) over the truth: each SU's outage, the mask's level and the power."""
    runs = ByReceiver(stored, ["su"] * len(RATES))
    found = [runs.of([row]).interval(OUTAGE) for row in range(len(RATES))]
    found += [level_interval(runs, [1], 0), runs.pooled.interval(METRICS["mean_power"])]
    return np.array(found) / np.array([*RATES, RATES[1], MEAN_POWER])[:, None]
