"""Replayed channels: every container gives back the array that was saved, and interpolation invents nothing."""

import pickle
import struct

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

AXES = ["antenna", "user", "time"]
H = np.arange(24).reshape(2, 3, 4) * (1 - 0.5j) + 1j


def compound(array, names=("real", "imag"), kind="f8"):
    return np.rec.fromarrays([array.real, array.imag], dtype=[(name, kind) for name in names])


def save_hdf5(path, data, **options):
    with h5py.File(path, "w") as root:
        root.create_dataset("run/H", data=data, **options)
        root["times"] = np.arange(4.0)


def save_v73(path, **variables):
    """As MATLAB does: a block of its own, the axes reversed, complex numbers as compounds."""
    with h5py.File(path, "w", userblock_size=512) as root:
        for name, (data, kind) in variables.items():
            root[name] = data.T
            root[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "plain.npy": lambda path: np.save(path, H),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(H).astype(">c8")),
    "plain.npz": lambda path: np.savez(path, H=H, t=np.arange(4), meta=np.array({"a": 1})),
    "packed.npz": lambda path: np.savez_compressed(path, H=H),
    "v6.mat": lambda path: savemat(path, {"fc": 2.4e9, "H": H, "note": "text", "t": np.arange(4.0)}),
    "v7.mat": lambda path: savemat(path, {"H": H.astype("c8"), "s": {"a": 1}}, do_compression=True),
    "v73.mat": lambda path: save_v73(path, H=(compound(H), "double"), note=(np.ones((2, 2), "u2"), "char")),
    "native.h5": lambda path: save_hdf5(path, H, compression="gzip"),
    "compound.h5": lambda path: save_hdf5(path, compound(H, ("Re", "Im"), "f4")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_the_saved_samples(bench, name):
    WRITERS[name](path := bench.folder / name)
    assert_array_equal(bench.channels(path, range(4), axes=AXES, index={"user": 1}), H[:, 1].T)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_explained(bench, name):
    WRITERS[name](path := bench.folder / name)
    data = path.read_bytes()
    for length in (3, 100, len(data) // 2, len(data) - 9):
        assert "cut short" in bench.refusal(bench.replay, bench.write(data[:length]), axes=AXES, index={"user": 1})


def test_a_bad_type_in_a_mat_file_is_caught_before_scipy_crashes(bench):
    savemat(path := bench.path(".mat"), {"H": np.ones((3, 2)) * 1j})
    before, _, after = path.read_bytes().rpartition(struct.pack("<II", 9, 48))
    assert "unknown type 200" in bench.refusal(bench.replay, bench.write(before + struct.pack("<II", 200, 48) + after))


def test_a_matlab_object_does_not_hide_the_array_beside_it(bench):
    savemat(path := bench.path(".mat"), {"H": H[:, 0].T})
    names = b"".join(struct.pack("<HH4s", 1, 4, text) for text in (b"when", b"MCOS", b"date"))
    opaque = struct.pack("<4I", 6, 8, 17, 0) + names
    path.write_bytes(path.read_bytes() + struct.pack("<II", 14, len(opaque)) + opaque)
    assert_array_equal(bench.channels(path, range(4)), H[:, 0].T)


def test_parts_along_an_axis(bench):
    path = bench.save(np.array([[[1, 2], [3, 4]], [[5, 6], [7, 8]]], dtype="i2"))
    assert_array_equal(bench.channels(path, [1], axes=["real_imag", "time", "antenna"]), [[3 + 7j, 4 + 8j]])


def test_scale_conjugate_offset_and_held_ends(bench):
    path, keys = bench.save(H[:, 0].T), {"scale": 2, "conjugate": True, "sample_period_ms": 100, "time_offset_s": -0.1}
    assert_array_equal(bench.channels(path, [0, 0.3, 9], **keys), 2 * H[:, 0, [0, 2, 3]].T.conj())
    assert bench.replay(path, **keys).element_power() == pytest.approx(4 * np.mean(abs(H[:, 0]) ** 2))


@pytest.mark.parametrize("jump", [0.5, 3.0, np.pi, -2.0])
def test_a_jump_of_the_common_phase_is_no_fade(bench, jump):
    h, shares = np.array([1 + 2j, -0.5j]), np.linspace(0, 1, 11)
    channels = bench.channels(bench.save([h, h * np.exp(1j * jump)]), shares)
    assert_allclose(abs(channels @ h.conj()), 5.25)  # the gain of the matched beam stays ‖h‖²
    if abs(jump) < np.pi:
        assert_allclose(channels, np.outer(np.exp(1j * jump * shares), h))


def test_phases_of_the_samples_change_no_gain_between_them(bench):
    random = np.random.default_rng(1)
    samples = random.normal(size=(9, 2)) + 1j * random.normal(size=(9, 2))
    times, beam = np.linspace(0, 8, 801), np.array([0.3, 1 - 1j])
    plain = bench.channels(bench.save(samples), times)
    spun = bench.channels(bench.save(samples * np.exp(7j * random.random((9, 1)))), times)
    assert_allclose(abs(spun @ beam), abs(plain @ beam))
    assert_allclose(np.linalg.norm(plain, axis=1), np.interp(times, range(9), np.linalg.norm(samples, axis=1)))
    for side in (-1e-9, 1e-9):
        assert_allclose(bench.channels(bench.save(samples), np.arange(9) + side), samples, atol=1e-7)


def test_a_turning_ray_is_followed_between_samples(bench):
    def ray(times):  # 2 rad of Doppler and 0.05 rad between the elements for each sample; the error is third order
        return np.exp(1j * np.outer(times, [2, 2.05]))

    times = np.linspace(0, 9, 100)
    assert_allclose(bench.channels(bench.save(ray(np.arange(10))), times), ray(times), atol=1e-5)


def test_zero_samples_stay_finite(bench):
    assert_allclose(bench.channels(bench.save([[0, 0], [0, 0], [2j, 0]]), [0.5, 1.5]), [[0, 0], [1j, 0]])


@pytest.mark.parametrize(
    ("keys", "start", "detail"),
    [
        ({}, "axes", "has shape (2, 3, 4), which does not suit axes [time, antenna]"),
        ({"axes": ["time", "user", "user"]}, "axes", "must name time, antenna"),
        ({"axes": AXES}, "index", "needs user from 0 to 2"),
        ({"axes": AXES, "index": {"user": 3}}, "index", "from 0 to 2, not 3"),
        ({"axes": AXES, "index": {"usr": 0}}, "index", "'usr' is not among the axes"),
        ({"axes": AXES, "index": {"time": 0}}, "index", "used whole"),
        ({"axes": ["real_imag", "antenna", "time"]}, "axes", "is complex already"),
        ({"variable": "H"}, "variable", "remove variable"),
    ],
)
def test_keys_that_do_not_suit_the_array(bench, keys, start, detail):
    message = bench.refusal(bench.replay, bench.save(H), **keys)
    assert message.startswith(f"{start}: ") and detail in message


def test_antennas_and_length_are_checked_against_the_run(bench):
    model = bench.replay(bench.save(H[:, 0].T))
    model.check(bench.context(3))
    assert "swap time and antenna" in bench.refusal(model.check, bench.context(3, antennas=4))
    assert "the transmitter has 8 antennas" in bench.refusal(model.check, bench.context(3, antennas=8))
    assert "shorten duration_s to 3" in bench.refusal(model.check, bench.context(4))


def test_a_nan_is_named_only_if_it_is_used(bench):
    path = bench.save(np.where(H[1, 2, 3] == H, np.nan, H))
    model = bench.replay(path, axes=AXES, index={"user": 2})
    assert "at antenna 1, user 2, time 3" in bench.refusal(model.check, bench.context(2.5))
    model.check(bench.context(2))
    bench.replay(path, axes=AXES, index={"user": 1}).check(bench.context(3))
    assert "no sample is free" in bench.refusal(bench.replay, bench.save([[1j, np.inf]] * 2))
    assert "zero throughout" in bench.refusal(bench.replay, bench.save(np.zeros((3, 2), complex)))


def test_the_choice_of_variable_lists_what_there_is(bench):
    savemat(path := bench.path(".mat"), {"up": H[0], "down": H[1], "csi": np.array([[{"a": 1}], [2]], dtype=object)})
    assert "one of up (3×4 double), down (3×4 double)" in bench.refusal(bench.replay, path)
    assert "csi (2×1 cell), but a channel must be one numeric" in bench.refusal(bench.replay, path, variable="csi")
    assert_array_equal(bench.channels(path, range(3), variable="down"), H[1])


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded(bench):
    objects = np.array([[Tripwire()] * 2] * 2)
    np.savez(archive := bench.path(".npz"), H=objects)
    for path in (bench.save(objects), archive, bench.write(pickle.dumps(objects))):
        assert "pickle" in bench.refusal(bench.replay, path)


def test_a_model_carries_its_own_part_and_needs_no_file(bench):
    def load(others):
        users = np.full((4, 2, 500), others)
        users[..., 7] = H[:, 0].T
        np.savez(path := bench.path(".npz"), H=users)
        return bench.replay(path, axes=["time", "antenna", "user"], index={"user": 7})

    model = load(1j)
    assert model.file_digest() == load(2j).file_digest() != bench.replay(bench.save(H[:, 1].T)).file_digest()
    packed = pickle.dumps(model)
    model.file.unlink()
    assert len(packed) < 3000
    assert pickle.loads(packed) == model
