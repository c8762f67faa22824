"""Stratified draws: each replication has the right distribution, together they are even, and the intervals know it."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.stats import qmc

from simulator import run
from simulator.core import strata
from simulator.link.layout import Layout
from simulator.link.world import World
from simulator.radio.map_field import MapField
from simulator.stats.spread import of_replications
from tests.helpers import settings_of, su
from tests.stats import shadowed

STREET = {
    "draws": "stratified",
    "channel": {"model": "iid", "path_loss": {"model": "umi"}},
    "secondary_users": [
        su({"uniform": [0, 180]}, mobility={"model": "linear", "speed_m_s": {"uniform": [0, 1]}}),
    ],
    "primary_users": [
        {
            "position_m": [0, -2000],
            "interference_limit": 1,
            "activity": {"model": "on_off", "mean_on_s": 1, "mean_off_s": 3},
        }
        | {"known_by": {"model": "location", "error_m": 2**0.5}}
    ],
    "duration_s": 100,
}


def test_the_sequence_is_sobols():
    cells = [[strata._sobol_cell(index, dimension) for dimension in range(8)] for index in range(2**13)]
    assert sorted(cells) == sorted((qmc.Sobol(8, scramble=False).random_base2(13) * 2**13).tolist())


@pytest.mark.parametrize("first", [0, 5, 200_003])
def test_a_scrambling_puts_one_point_in_each_cell(first):
    points = np.array([strata.point("key", first + strata.SCRAMBLINGS * index, 11) for index in range(64)])
    assert (np.sort(np.floor(points * 64), axis=0) == np.arange(64)[:, None]).all()
    assert len(np.unique(np.floor(points[:, :2] * 8), axis=0)) == 64
    assert strata.point("key", first, 2) == points[0, :2].tolist()


def test_a_point_alone_is_uniform_and_other_keys_scramblings_and_blocks_are_independent_of_it():
    others = [("a", 37), ("b", 37), ("a", 38), ("a", 100_037)]
    shares = np.array([np.ravel([strata.point(f"{key}{seed}", r, 9) for key, r in others]) for seed in range(500)])
    assert stats.kstest(shares, "uniform").pvalue.min() > 1e-4
    assert np.abs(np.corrcoef(shares.T) - np.eye(36)).max() < 0.2


def test_a_steered_field_keeps_its_correlation_everywhere():
    generator, places = np.random.default_rng(0), np.array([0, 5, 5 + 1e-9, 40j, 2, 9j, 300])
    values = []
    for _ in range(2000):
        field = MapField(generator, 10, 1e-2)
        field.steer(places[:4], generator.normal(size=4))
        values.append(field(places))
    assert np.cov(np.transpose(values)) == pytest.approx(np.exp(-np.abs(places[:, None] - places) / 10), abs=0.1)


def test_a_fields_bounds_hold_and_are_close_over_a_short_walk():
    for seed in range(50):
        field, walk = MapField(np.random.default_rng(seed), 50, 1e-2), 30j + np.linspace(0, 0.1, 40)
        low, high = field.bounds(walk)
        assert low < field(walk).min() <= field(walk).max() < high < low + 0.6


def test_what_a_replication_draws_once_is_even_and_unrelated():
    layout, drawn = Layout(settings_of(STREET)), []
    for index in range(64):
        world = World(layout, strata.SCRAMBLINGS * index)
        (start, later), pu = world.radios[0].track(np.array([0.0, 1.0])), world.radios[1]
        is_on, place = world.activities.true[1].at(0), pu.track(np.zeros(1))
        spell_s = world.activities.true[1].flips_ns[int(is_on)] / 1e9
        normals = [pu.large_scale._sight_field(place)[0], pu.large_scale._shadowing_db(False, place)[0] / 7.82]
        fade = abs(pu.small_scale(pu.at(np.zeros(1)).geometry)[0, 0]) ** 2
        shares = [np.angle(start) / np.pi, abs(later - start), *np.exp([-fade, -spell_s / (1 if is_on else 3)])]
        drawn.append([is_on, *shares, *special.ndtr([*normals, world.priors[1].error.real])])
    is_on, *shares = np.transpose(drawn)
    assert is_on.sum() == 16
    assert stats.kstest(shares, "uniform", axis=1).statistic.max() < 0.05  # independent draws give about 0.1 each
    assert np.abs(np.corrcoef(shares) - np.eye(len(shares))).max() < 0.4


def test_bounds_under_shadowing_hold_and_are_narrower():
    def experiments(is_stratified, seeds):
        generator, pools = np.random.default_rng(0), (shadowed.shadows_db(seed, 256, is_stratified) for seed in seeds)
        return np.array(
            [shadowed.over_the_truth(shadowed.records(each, 3, is_stratified, generator)) for each in pools]
        )

    stratified, independent = experiments(True, range(6)), experiments(False, range(3))
    assert ((stratified[..., 1] <= 1) & (stratified[..., 2] >= 1)).mean() > 0.9
    widths = [np.mean(each[..., 2] - each[..., 0], axis=0) for each in (stratified, independent)]
    assert (np.delete(widths[0] / widths[1], 2) < [0.55, 0.85, 0.85, 0.95]).all()  # the rarest rate gains nothing


def test_scramblings_that_agree_by_luck_leave_a_few_replications_in_doubt():
    influence = np.repeat([0.9, *[-0.1] * 9], 16)
    assert of_replications(influence, np.arange(160) % 16)[:2] == pytest.approx((3 * 0.9**2, 16))
    assert of_replications(influence[8:24], np.arange(16)) == pytest.approx(of_replications(influence[8:24]))


def test_replications_added_later_and_by_workers_give_the_same_tables(tmp_path):
    keys = STREET | {"duration_s": 0.01, "noise_power": 1e-12, "log_level": "summary", "primary_users": []}
    run(keys | {"replications": 7}, ["mrt", "zf"], out=tmp_path)
    grown, whole = (run(keys | {"replications": 40}, ["mrt", "zf"], **how) for how in ({"out": tmp_path}, {"jobs": 2}))
    pd.testing.assert_frame_equal(grown.summary, whole.summary, check_exact=True)
    assert set(whole.summary["interval_method"]) == {"stratified replications"}
