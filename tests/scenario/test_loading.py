import jsonschema
import pytest

from simulator import load_scenario
from simulator.scenario.documents import bundled
from simulator.scenario.json_schema import json_schema
from simulator.scenario.tree import Place, to_python
from simulator.scenario.yaml_reader import parse_yaml, read_yaml
from simulator.scenario.yaml_writer import to_yaml
from tests.helpers import ROOT, SMALL, settings_of

ACCENTED = SMALL.replace("su1", "Zoë") + "# 20° off axis\n"


@pytest.mark.parametrize(
    "data",
    [
        *(ACCENTED.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(ACCENTED.replace("\n", end).encode() for end in ("\r\n", "\r", "  \n\n")),
        ("---\n" + ACCENTED + "...\n").encode(),
        ACCENTED.replace(": ", ":\u00a0").replace("-20", "−20").encode(),
        ACCENTED.replace("0.01", "1e-2").encode(),
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it_equals_a_clean_one(tmp_path, data):
    (tmp_path / "clean.yaml").write_text(ACCENTED, encoding="utf-8")
    (tmp_path / "saved.yaml").write_bytes(data)
    saved = settings_of(base=tmp_path / "saved.yaml")
    assert saved == settings_of(base=tmp_path / "clean.yaml")
    assert (saved.receivers[0].name, saved.noise) == ("Zoë", 0.01)


@pytest.mark.parametrize("name", ["007", "1e3", "no", "1.50", "2020-01-02"])
def test_a_name_keeps_its_spelling(small, name):
    small.write_text(SMALL.replace("su1", name))
    settings = settings_of({f"receivers.{name}.angle_deg": 33}, base=small)
    assert (settings.receivers[0].name, settings.receivers[0].angle_deg) == (name, 33)


def test_anchors_and_merge_keys(small):
    small.write_text(
        SMALL.replace("- {name: su1", "- &a {name: su1").replace("name: su2, angle_deg: 120,", "<<: *a, name: b,")
    )
    assert [user.angle_deg for user in settings_of({"receivers.su1.angle_deg": 7}, base=small).receivers] == [7, 40, 80]


def test_a_receiver_overrides_key_by_key_and_a_new_model_keeps_the_link_budget():
    settings = settings_of(
        {
            "feedback": {"period_ms": 2, "delay_ms": 3},
            "channel": {"model": "rician", "k_factor_db": 5, "path_loss": {"model": "free_space"}},
            "receivers.su2.feedback.delay_ms": 9,
            "receivers.su2.channel.k_factor_db": 7,
            "receivers.su3.channel.model": "los",
        }
    )
    su1, su2, su3 = settings.secondary_users
    assert [(user.feedback.period_ms, user.feedback.delay_ms) for user in (su1, su2)] == [(2, 3), (2, 9)]
    assert (su1.channel.k_factor_db, su2.channel.k_factor_db, su3.channel.model) == (5, 7, "los")
    assert su3.channel.path_loss.model == "free_space"


def test_extends_merges_mappings_and_replaces_a_rival_key(small):
    child = small.parent / "deeper" / "child.yaml"
    child.parent.mkdir()
    child.write_text(
        "extends: ..\\small.yaml\nnoise_power_dbm: -90\nfeedback: {delay_ms: 4, error: null}\nprecoders: [mrt]\n"
    )
    settings = settings_of(base=child)
    assert settings.noise == pytest.approx(1e-12, rel=1e-12, abs=0)
    assert (settings.feedback.period_ms, settings.feedback.delay_ms, settings.feedback.error) == (5, 4, None)
    assert [entry.label for entry in settings.precoders] == ["mrt"]


def test_a_trace_is_found_beside_the_file_that_names_it(tmp_path):
    (tmp_path / "child.yaml").write_text("extends: crossing\nduration_s: 1\n")
    assert settings_of(base=tmp_path / "child.yaml").receivers[0].mobility.file.match("*/crossing.csv")


def test_a_scenario_is_frozen():
    with pytest.raises(AttributeError):
        load_scenario("paper").name = "other"
    with pytest.raises(ValueError, match="frozen"):
        settings_of().duration_s = 3


def test_written_yaml_reads_back():
    data = {"a.*.b": ["007", "1e3", "No", "TRUE", "−3", "", "x: y", "é", 1e-13, 3, None, True], "m": {"k": [{"j": 1}]}}
    assert to_python(parse_yaml(to_yaml(data), Place("text"))) == data


def test_the_json_schema_takes_every_bundled_file_and_catches_faults():
    schema = json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*bundled().values(), ROOT / "simulator/scenario/template.yaml"]:
        validator.validate(to_python(read_yaml(path)))
    faults = [
        {"duraton_s": 1},
        {"duration_s": -1},
        {"noise_power": 0},
        {"channel": {"model": "x"}},
        {"sweep": {"seed": 1}},
    ]
    assert [validator.is_valid(fault) for fault in faults] == [False] * 5


def test_an_empty_section_on_a_receiver_inherits():
    keys = {"channel.model": "rayleigh", "feedback.delay_ms": 3, "receivers.su1": {"channel": None, "feedback": None}}
    su1 = settings_of(keys).receivers[0]
    assert (su1.channel.model, su1.feedback.delay_ms) == ("rayleigh", 3)
