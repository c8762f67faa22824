"""Each fault gets a short message with its file, line and key."""

import pytest

from simulator import CrbeamError, load_scenario
from tests.helpers import SMALL

SU2 = "angle_deg: 120, distance_m: 100, sinr_target_db: 10"
SCHEDULER = "scheduler: {epoch_ms: 5}"
FAULTS = [
    ("duration_s", "duraton_s", "1: duraton_s: unknown key; did you mean 'duration_s'?"),
    ("period_ms", "period", "8: feedback.period: unknown key; did you mean 'period_ms'?"),
    ("nmse_db", "nmse_bd", "8: feedback.error.nmse_bd: unknown key; did you mean 'nmse_db'?"),
    ("gaussian", "gausian", "8: feedback.error: unknown model 'gausian'; did you mean 'gaussian'?"),
    ("duration_s: 0.1", "duration_s: long", "1: duration_s: must be a number, not 'long'"),
    ("duration_s: 0.1", "duration_s: true", "1: duration_s: must be a number, not True"),
    ("duration_s: 0.1", "duration_s:", "1: duration_s: must be a number, not empty"),
    ("duration_s: 0.1", "duration_s: 0,1", "1: duration_s: must be a number, not '0,1'; write a decimal point"),
    ("duration_s: 0.1\n", "", "1: duration_s: is required"),
    ("noise_power: 0.01", "noise_power: .nan", "2: noise_power: must be a finite number, not nan"),
    ("period_ms: 5", "delay_ms: -1", "8: feedback.delay_ms: must be at least 0, not -1"),
    ("name: su2", "name: su1", "5: secondary_users.su1.name: duplicate receiver name 'su1'"),
    ("noise_power: 0.01", "noise_power: 1\nnoise_power: 2", "3: noise_power: duplicate key, first given on line 2"),
    ("[zf, rzf]", "[zf, exsc]", "10: precoders.exsc: unknown precoder 'exsc'; did you mean 'excs'?"),
    ("[zf, rzf]", "[zf, ZF]", "10: precoders.zf: duplicate precoder 'zf'; give each its own label"),
    ("[zf, rzf]", "[{name: excs, backnd: x}]", "10: precoders.excs.backnd: unknown key; did you mean 'backend'?"),
    ("[zf, rzf]", "[]", "10: precoders: must have at least 1 item(s), not []"),
    (
        SU2,
        "angle_deg: 120, distance_m: 100",
        "5: secondary_users.su2.sinr_target_db: is required by zf, which designs for SINR targets. Those that need "
        "none are sum_rate, max_min, and zf, rzf or mrt with power: full. A class of yours says so with "
        "needs_targets = False",
    ),
    (SU2, "sinr_target_db: 10", "5: secondary_users.su2: needs angle_deg and distance_m, or position_m"),
    (SU2, SU2 + ", mobility: {model: linear}", "5: secondary_users.su2.mobility: needs velocity_m_s or speed_m_s"),
    (SU2, SU2 + ", feedback: {loss: 2}", "5: secondary_users.su2.feedback.loss: must be at most 1, not 2"),
    ("epoch_ms: 5", "on_infeasible: hodl", "9: scheduler.on_infeasible: unknown value 'hodl'; did you mean 'hold'?"),
    (SCHEDULER, "channel: {modle: los}", "9: channel.modle: unknown key; did you mean 'model'?"),
    (SCHEDULER, "noise_power_dbm: -90", "9: noise_power_dbm: give only one of noise_power and noise_power_dbm"),
    (SCHEDULER, "uncertainty: {epsilon: 1, radius: 1}", "9: uncertainty.radius: give only one of epsilon and radius"),
    (SCHEDULER, "extends: absent.yaml", "9: extends: {folder}/absent.yaml: no such file"),
    (SCHEDULER, "extends: bad.yaml", "9: extends: bad.yaml leads back to this file"),
    ("0.01\nsec", "!!python/name:x y\nsec", "2: the tag tag:yaml.org,2002:python/name:x is not allowed"),
]  # fmt: skip


def refusal(path, text):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(CrbeamError) as caught:
        load_scenario(path)
    return str(caught.value)


@pytest.mark.parametrize(("good", "bad", "message"), FAULTS)
def test_a_fault_is_located(tmp_path, good, bad, message):
    path = tmp_path / "bad.yaml"
    assert refusal(path, SMALL.replace(good, bad)) == f"{path}:{message.replace('{folder}', str(tmp_path))}"


def test_a_fault_in_a_base_file_names_that_file(tmp_path):
    (tmp_path / "base.yaml").write_text(SMALL.replace("epoch_ms: 5", "epoch_ms: 0"))
    assert "base.yaml:9: scheduler.epoch_ms" in refusal(tmp_path / "top.yaml", "extends: base.yaml\nseed: 3\n")


def test_a_file_in_two_encodings_is_refused_at_the_line(small):
    small.write_bytes(SMALL.replace("su1", "Zoë").encode() + "# 20°".encode("cp1252"))
    with pytest.raises(CrbeamError, match="line 11: not UTF-8"):
        load_scenario(small)


def test_a_missing_file_or_name():
    with pytest.raises(CrbeamError, match=r"absent\.yaml: no such file"):
        load_scenario("absent.yaml")
    with pytest.raises(CrbeamError, match="did you mean 'drift'"):
        load_scenario("drfit")


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 8}]\n" for n in range(1, 30))
LADDER = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 400))
CROWD = "  - {angle_deg: 1, distance_m: 1, sinr_target_db: 1}\n" * 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a scenario is a mapping"),
        ("a: [1, 2\nb: 3\n", "not valid YAML"),
        ("a:\n\tb: 1\n", "indent with spaces"),
        (SMALL + "---\n" + SMALL, "a second document"),
        ("a: &a [*a]\n", "no finished anchor"),
        (BOMB, "over the limit of 200,000 values"),
        (LADDER, "nested more than 32"),
        ("a: " + "[" * 100_000, "nested more than 32"),
        ("#" * 2**21, "over the limit of 1 MiB"),
        (SMALL + "transmitter: {antennas: 1e6}", "must be at most 1024"),
        (SMALL.replace("primary_users", CROWD + "primary_users"), "303 receivers are over the limit of 256"),
        (SMALL.replace("duration_s: 0.1", "duration_s: 1e7"), "events, over the limit"),
        (SMALL + "sweep: {seed: {start: 0, stop: 1e12, step: 1}}", "over the limit of 20,000 points"),
        (SMALL + "sweep: {seed: &r {start: 1, stop: 999, step: 1}, duration_s: *r}", "998,001 points"),
        (SMALL + "replications: 100000\nsweep: {seed: [1, 2, 3, 4, 5, 6]}", "1,200,000 runs are over the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_malformed_and_oversized_files_are_refused(tmp_path, text, message):
    assert message in refusal(tmp_path / "bad.yaml", text)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        (
            {"receivers.su1.mobility": {"model": "random_waypoint", "speed_km_h": 5}},
            "'speed_m_s'.*divide the value by 3.6",
        ),
        ({"receivers.su1.mobility": {"model": "linear", "speed_kmh": 5}}, "'speed_m_s'.*divide the value by 3.6"),
        ({"feedback.delay_s": 0.01}, "'delay_ms'.*multiply the value by 1000"),
        ({"transmitter.carrier_mhz": 900}, "'carrier_ghz'.*divide the value by 1000"),
        ({"receivers.su1.angle_rad": 1}, "'angle_deg'.*multiply the value by 57.29"),
        ({"noise_power_db": -20}, "'noise_power_dbm'.*convert the value"),
        ({"feedback.dalay_ms": 1}, r"did you mean 'delay_ms'\?$"),
    ],
)
def test_a_key_in_another_unit_is_answered_with_the_conversion(keys, advice):
    with pytest.raises(CrbeamError, match=advice):
        load_scenario("paper", keys)
