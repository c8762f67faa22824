"""The JSON Schema accepts what loads. The check is that of `conftest.py`; these are the unusual spellings."""

import pytest
from jsonschema import Draft202012Validator

from simulator import load_scenario
from simulator.scenario.json_schema import json_schema
from tests.helpers import su

BASE = {"duration_s": 1, "noise_power": 1, "precoders": ["zf"], "secondary_users": [su(40)]}


@pytest.mark.parametrize(
    "keys",
    [
        *({"channel": {"model": "cdl", "profile": profile}} for profile in ("CDL-D", "cdl-a", "e", "B")),
        {"extends": None, "channel": None, "primary_users": None, "sweep": None, "stop": None},
        {
            "feedback": {"delay_ms": 1},
            "secondary_users": [su(40, name=1.5, mobility=None, channel=None, feedback=None)],
        },
        {"precoders": [{"name": "zf", "label": 3}], "replications": 2.0},
        {"sweep": {"seed": [1, 2], "noise_power": None, "together": None}},
    ],
)
def test_unusual_spellings(keys, schema_check):
    load_scenario(BASE | keys)
    assert schema_check.rejections() == []


def test_numbers_as_names_in_a_trace(tmp_path, schema_check):
    (tmp_path / "walk").write_text("0 0 5 5\n25 0 6 5\n")
    mobility = {"model": "trace", "file": tmp_path / "walk", "node": 0, "time_unit": 0.04}
    mobility["columns"] = {"time": 0, "node": 1, "x": 2, "y": 3}
    load_scenario(BASE | {"secondary_users": [{"sinr_target_db": 0, "mobility": mobility}]})
    assert schema_check.rejections() == []


def test_the_check_sees_what_loads(schema_check, monkeypatch):
    monkeypatch.setattr(schema_check, "_validator", Draft202012Validator({"properties": {"seed": {"maximum": 5}}}))
    monkeypatch.setattr(schema_check, "_seen", set())
    load_scenario(BASE, {"seed": 6})
    assert schema_check.rejections() == ["$.seed: 6 is greater than the maximum of 5"]


@pytest.mark.parametrize(
    "channel",
    [
        {"model": "cdl", "profile": "CDL-F"},
        {"model": "replay", "variable": ""},
        {"model": "replay", "variable": True},
        {"model": "replay", "time_unit": 0},
        {"model": "replay", "time_unit": "frames"},
    ],
)
def test_near_misses_are_still_rejected(channel):
    assert not Draft202012Validator(json_schema()).is_valid({"channel": channel})
