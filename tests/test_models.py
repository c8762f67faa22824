"""A user's channel, mobility, report error and tracker plug in as a precoder does."""

import importlib.metadata
from pathlib import Path

import numpy as np
import pytest

from simulator import CrbeamError, load_scenario, run
from simulator.core import plugins
from simulator.models import Channel, CsiError, Mobility, SteppedChannel, Tracker
from simulator.radio.receiver import depends_on_order
from tests.campaign.support import assert_same
from tests.helpers import GRID, SMALL, Spy, radio_of, settings_of, simulate, su

MODELS = """\
import numpy as np
from simulator.models import Channel, CsiError, Mobility, Tracker

class Beam(Channel):
    gain: float = 1.0
    def response(self, context):
        n = np.arange(context.transmitter.antennas)
        return lambda geometry: self.gain * np.exp(1j * np.pi * np.outer(np.cos(geometry.bearing), n))

class North(Mobility):
    speed_m_s: float
    def track(self, context):
        return lambda times_s: context.start + 1j * self.speed_m_s * times_s

class Shrunk(CsiError):
    radius: float = 0.5
    epsilon: float = 0.0
    def estimator(self, context):
        return lambda truth: self.radius * truth.channel

class Scaled(Tracker):
    factor: float = 1.0
    def update(self, report):
        self.last = report.channel
    def predict(self, time_s):
        return self.factor * self.last
"""
KEYS = {
    "channel": ("crbeam.channels", "Beam", {"gain": 2}),
    "receivers.su1.mobility": ("crbeam.mobility", "North", {"speed_m_s": 100}),
    "feedback.error": ("crbeam.csi_errors", "Shrunk", {"radius": 0.25}),
    "prediction": ("crbeam.trackers", "Scaled", {"factor": 3}),
}
BY_PATH = {key: {"model": f"own:{name}"} | keys for key, (_, name, keys) in KEYS.items()}


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(MODELS)
    (tmp_path / "s.yaml").write_text(SMALL)
    return tmp_path / "s.yaml"


@pytest.fixture
def registered(own, monkeypatch):
    """The same models, from a package that is installed."""
    (info := own.parent / "own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1")
    (info / "entry_points.txt").write_text(
        "".join(f"[{group}]\nmine = own:{name}\n" for group, name, _ in KEYS.values())
    )
    monkeypatch.syspath_prepend(own.parent)
    monkeypatch.setattr(plugins, "_entry_points", importlib.metadata.entry_points)
    plugins.installed.cache_clear()
    yield
    plugins.installed.cache_clear()


@pytest.mark.parametrize("way", ["path", "object", "entry point"])
def test_each_kind_plugs_in_each_way(own, way, request, schema_check):
    keys = BY_PATH
    if way == "object":
        exec(MODELS, scope := {"__name__": "__main__"})
        keys = {key: scope[name](**values) for key, (_, name, values) in KEYS.items()}
    if way == "entry point":
        request.getfixturevalue("registered")
        keys = {key: values | {"model": "mine"} for key, values in keys.items()}
    results = simulate(GRID | keys, spy := Spy(), base=own)
    su1 = results.links.query("receiver == 'su1'")
    assert su1["channel_norm"].to_numpy() == pytest.approx(2 * np.sqrt(8))
    assert np.diff(su1["y_m"]) == pytest.approx(0.1)
    assert np.abs(spy.problems[0].su_channels) == pytest.approx(2 * 0.25 * 3)
    if way == "entry point":  # the schema was made before the package was there
        assert all("mine" in text for text in schema_check.rejections())


def test_models_travel_to_workers_and_count_for_resuming(own, tmp_path):
    def go(more=None, **options):
        return run(load_scenario(own, BY_PATH | (more or {})), out=tmp_path / "out", report=False, **options)

    serial = run(load_scenario(own, BY_PATH))
    assert_same(go(jobs=2), serial)
    go({"replications": 2})
    with pytest.raises(CrbeamError, match=r"prediction\.factor has changed"):
        go({"replications": 2, "prediction.factor": 2})
    (tmp_path / "own.py").write_text(MODELS.replace("self.gain *", "self.gain ** 2 *"))
    with pytest.raises(CrbeamError, match="a model"):
        go({"replications": 2})


def test_a_models_keys_merge_as_its_own(own):
    keys = BY_PATH | {
        "feedback.error.epsilon": 1,
        "channel.path_loss.model": "free_space",
        "receivers.su2.channel.model": "los",
    }
    su1, su2, _ = settings_of(keys, base=own).receivers
    assert (su1.feedback.error.radius, su1.feedback.error.epsilon) == (0.25, 1)
    assert (su1.channel.gain, su2.channel.model, su2.channel.path_loss.model) == (2, "los", "free_space")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel.gian": 1}, r"channel\.gian: unknown key; did you mean 'gain'"),
        ({"channel.gain": "lots"}, r"channel\.gain: must be a number, not 'lots'"),
        ({"receivers.su2.mobility.model": "own:North"}, r"su2\.mobility\.speed_m_s: is required"),
        ({"prediction.model": "own:Beam"}, r"not a tracker model: derive it from simulator\.models\.Tracker"),
        ({"channel.model": "absent:Beam"}, "cannot load channel 'absent:Beam': ModuleNotFoundError"),
    ],
)
def test_a_bad_key_is_named(own, change, message):
    with pytest.raises(CrbeamError, match=message):
        load_scenario(own, BY_PATH | change)


def faulty(base, method, function):
    return type("Faulty", (base,), {"__module__": __name__, method: function, "update": lambda self, report: None})()


@pytest.mark.parametrize(
    ("key", "model", "message"),
    [
        (
            "channel",
            faulty(Channel, "response", lambda s, c: lambda g: np.ones(8)),
            r"of su1 returned channels of shape \(8,\), not \(24, 8\)",
        ),
        ("channel", faulty(Channel, "other", lambda s: 0), r"needs a response\(context\) method"),
        (
            "receivers.su2.mobility",
            faulty(Mobility, "track", lambda s, c: lambda t: t * np.nan),
            "of su2 returned positions.* NaN",
        ),
        (
            "feedback.error",
            faulty(CsiError, "estimator", lambda s, c: lambda t: 1 / 0),
            "of su1 raised ZeroDivisionError",
        ),
        ("prediction", faulty(Tracker, "predict", lambda s, t: None), "at t = 0 s returned None for an estimate"),
        (
            "prediction",
            faulty(Tracker, "predict", lambda s, t: (np.ones(8), -np.eye(8))),
            "returned a covariance that is not",
        ),
    ],
)
def test_a_fault_names_the_model(key, model, message):
    with pytest.raises(CrbeamError, match=f"model '.*:Faulty'.*{message}"):
        simulate({key: model}, "zf")


class Careless(Channel):
    """An AR(1) process that steps as it is asked; with `remembers`, it gives the same answer to the same time."""

    remembers: bool = False

    def response(self, context):
        rng, seen, state = context.stream("fading"), {}, [np.ones(8, complex)]

        def one(time_s):
            if not (self.remembers and time_s in seen):
                seen[time_s] = state[0] = 0.99 * state[0] + 0.1 * rng.normal(size=8)
            return seen[time_s]

        return lambda geometry: np.array([one(time_s) for time_s in geometry.times_s])


class Jittery(Mobility):
    def track(self, context):
        rng = context.stream("steps")
        return lambda times_s: context.start + np.cumsum(rng.normal(size=len(times_s)))


@pytest.mark.parametrize(
    ("key", "model"), [("channel", Careless()), ("channel", Careless(remembers=True)), ("mobility", Jittery())]
)
def test_a_model_that_depends_on_the_order_asked_in_is_refused(key, model):
    with pytest.raises(CrbeamError, match=f"su2.{key}: .* depending on what it was asked before"):
        load_scenario("paper", {f"receivers.su2.{key}": model})


@pytest.mark.parametrize("name", ["pedestrian", "vehicular", "crossing", "drift"])
def test_the_built_in_models_do_not(name):
    settings = settings_of(base=name)
    assert [depends_on_order(each, settings.context(each)) for each in settings.receivers] == [None] * len(
        settings.receivers
    )


class Stepped(SteppedChannel):
    def first(self, context, rng):
        return rng.normal(size=context.transmitter.antennas)

    def advance(self, state, rng):
        state *= 0.9  # in place, which must not disturb a saved state
        return state + np.sqrt(1 - 0.9**2) * rng.normal(size=len(state))


def test_a_stepped_channel_is_one_process_whatever_the_order():
    def radio():
        return radio_of(su(60), channel=Stepped(step_ms=2), duration_s=8, **{"transmitter.antennas": 128})

    times_s = np.arange(4000) * 0.002
    channels = radio().at(times_s).channel.real
    picks = np.random.default_rng(0).choice(4000, 12)
    shuffled = radio()
    assert np.array_equal([shuffled.at(times_s[[pick]] + 0.0019).channel[0].real for pick in picks], channels[picks])
    products = channels[1:] * channels[:-1]
    assert (products.mean(), channels.var()) == pytest.approx((0.9, 1), abs=0.02)
    assert products[511::512].mean() == pytest.approx(0.9, abs=0.15)  # also across the saved states


def test_the_data_set_has_estimates_true_channels_and_weights(cli):
    keys = GRID | {
        "log_level": "channels",
        "replications": 2,
        "receivers.su1.mobility": {"model": "angular", "rate_deg_s": 50},
    }
    results = simulate(keys | {"feedback.delay_ms": 4}, {"zf": "zf", "spy": Spy(refusals=[1])}, out="out", report=False)
    data = results.dataset(precoder="spy")
    assert (data["estimates"].shape, data["weights"].shape) == ((18, 5, 8), (18, 8, 3))
    assert data["status"].tolist() == ["suboptimal", "infeasible", *["suboptimal"] * 7] * 2
    served = (data["status"] == "suboptimal")[:, None, None]
    assert np.array_equal(data["weights"], served * 0.05 * data["estimates"][:, :3].transpose(0, 2, 1))
    data = results.dataset("zf", replication=1)
    gains = np.abs(data["channels"][:, 0, None].conj() @ data["weights"])[:, 0] ** 2
    logged = results.read("links", precoder="zf", replication=1).query("receiver == 'su1'")["sinr_db"][5::10]
    assert 10 * np.log10(gains[:, 0] / (gains[:, 1:].sum(axis=1) + data["noise_power"])) == pytest.approx(
        logged.to_numpy()
    )
    assert cli("export", "out", "--format", "npz", "--out", "x").exit_code == 0
    assert sorted(path.name for path in Path("x").iterdir()) == ["dataset-1.npz", "dataset-2.npz"]
    with np.load("x/dataset-1.npz") as saved:
        assert (saved["precoder"], saved["channels"][9:].tolist()) == ("zf", data["channels"].tolist())
    with pytest.raises(CrbeamError, match="name the precoder"):
        results.dataset()
    with pytest.raises(CrbeamError, match="log_level: channels"):
        simulate({}, "zf").dataset()


class Tabled(Channel):
    table: np.ndarray = np.ones(2000)

    def response(self, context):
        return lambda geometry: np.full((len(geometry.times_s), 8), self.table[1000])


class Constructed(Tabled):
    def __init__(self, gain_db=0):
        super().__init__(table=np.full(2000, 10 ** (gain_db / 20)))


def norms(keys):
    return simulate({"duration_s": 0.001} | keys, Spy()).links.query("receiver == 'su1'")["channel_norm"] / np.sqrt(8)


def test_an_object_keeps_its_constructors_work_and_its_defaults():
    table = np.where(np.arange(2000) == 1000, 2.0, 1)
    assert norms({"channel": Constructed(20)}).tolist() == pytest.approx([10])
    assert norms(
        {"channel": Tabled(table=3 * table), "sweep.channel": [Tabled(), Tabled(table=table)]}
    ).tolist() == pytest.approx([1, 2])
    with pytest.raises(CrbeamError, match="Declare its parameters as fields"):
        norms({"channel": Constructed(20), "channel.path_loss.model": "free_space"})


def test_a_tracker_whose_prediction_changes_its_state_is_refused():
    class Decaying(Tracker):
        def update(self, report):
            self.estimate = report.channel

        def predict(self, time_s):
            self.estimate *= 0.99
            return self.estimate

    with pytest.raises(CrbeamError, match="predict must not change the state"):
        simulate({"prediction": Decaying()}, "zf")
