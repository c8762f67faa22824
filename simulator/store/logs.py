"""The log tables' columns, and streaming one run into them."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.core.units import nanoseconds
from simulator.link.blocks import Delivery
from simulator.link.decisions import NO_BLOCK, Decision
from simulator.link.episodes import Margins
from simulator.link.monitor import RunBlock
from simulator.link.totals import RunTotals
from simulator.link.world import World
from simulator.store.folder import POWERS
from simulator.store.power import full_service_powers

MAX_BEAMS = 500  # epochs of a run whose weights are kept, evenly spread

_TEXT, _REAL, _WHOLE, _FLAG = pa.dictionary(pa.int32(), pa.string()), pa.float64(), pa.int64(), pa.bool_()
_RUN = {"precoder": _TEXT, "point": _TEXT, "replication": _WHOLE}
COLUMNS = {
    "links": _RUN
    | {"time_s": _REAL, "receiver": _TEXT, "kind": _TEXT}
    | dict.fromkeys(["sinr_db", "interference", "interference_dbm", "margin_db"], _REAL)
    | dict.fromkeys(["outage", "violation", "served", "covered"], _FLAG)
    | dict.fromkeys(["csi_error", "radius", "csi_age_ms", "channel_norm", "x_m", "y_m", "angle_deg"], _REAL)
    | {"offset_s": _REAL, "active": _FLAG, "believed_active": _FLAG, "scheduled": _FLAG},
    "epochs": _RUN
    | {"time_s": _REAL, "status": _TEXT}
    | dict.fromkeys(["power", "power_dbm", "su_radius", "pu_radius", "csi_age_ms"], _REAL)
    | {"dropped": _TEXT, "stale": _TEXT, "solver": _TEXT, "iterations": _WHOLE, "solve_time_s": _REAL},
    "episodes": _RUN
    | {"receiver": _TEXT, "kind": _TEXT, "start_s": _REAL, "duration_s": _REAL, "depth_db": _REAL}
    | {"samples": _WHOLE, "unserved_samples": _WHOLE, "ended": _FLAG},
    "beams": _RUN | {"time_s": _REAL, "receiver": _TEXT, "antenna": _WHOLE, "real": _REAL, "imag": _REAL},
    "channels": _RUN
    | {"time_s": _REAL, "receiver": _TEXT, "antenna": _WHOLE, "radius": _REAL, "csi_age_ms": _REAL}
    | dict.fromkeys(["estimate_real", "estimate_imag", "true_real", "true_imag", "weight_real", "weight_imag"], _REAL)
    | {"epoch_noise_power": _REAL, "epoch_believed_active": _FLAG},
    "blocks": _RUN | {"time_s": _REAL, "receiver": _TEXT, "mcs": _WHOLE, "efficiency_bps_hz": _REAL, "lost": _FLAG},
}
_LOGS_AT = {
    "channels": tuple(COLUMNS),
    "full": ("links", "epochs", "episodes", "beams", "blocks"),
    "epochs": ("epochs", "episodes", "beams", "blocks"),
    "summary": (),
}


def logs_of(log_level: str, adapts: bool) -> list[str]:
    """The logs of a run, with or without link adaptation."""
    return [log for log in _LOGS_AT[log_level] if adapts or log != "blocks"]


def schema(log: str, physical: bool, stored: bool = True) -> pa.Schema:
    """The log's columns as they are read back, or (not `stored`) with text as the dictionaries it is written from."""
    return pa.schema(
        (name, pa.string() if stored and kind == _TEXT else kind)
        for name, kind in COLUMNS[log].items()
        if physical or not name.endswith("_dbm")
    )


class _PendingFile(io.BytesIO):
    """A file that is open only during `save`, since a simulation of many precoders would run out of descriptors."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def save(self) -> None:
        with self.path.open("ab") as file:
            file.write(self.getvalue())
        self.truncate(self.seek(0))


class Recorder:
    """Takes a run's blocks; writes `<log>.parquet` files into the new `folder` and keeps the totals."""

    def __init__(self, folder: Path, world: World, label: str, point: str) -> None:
        folder.mkdir(parents=True)
        self.folder, self.world, self.label, self.point = folder, world, label, point
        settings, self.names = world.layout.settings, world.layout.names
        self.users, self.antennas = len(settings.secondary_users), settings.transmitter.antennas
        self.interval_ns = nanoseconds(settings.monitor.interval_ms)
        counted_ns = settings.duration_ns - settings.monitor.warm_up_ns
        self.beam_stride = -(-counted_ns // (nanoseconds(settings.scheduler.epoch_ms) * MAX_BEAMS))
        self.epochs_seen = 0
        self.duration_ns = settings.duration_ns
        self.to_middle_ns = nanoseconds(settings.scheduler.compute_ms) + nanoseconds(settings.scheduler.epoch_ms) // 2
        self.totals = RunTotals(world.layout, [(world.replication, world.activities)])
        self.files = {POWERS: _PendingFile(folder / POWERS)}
        self.writers = {}
        for log in logs_of(settings.log_level, adapts=bool(settings.link_adaptation)):
            columns = schema(log, settings.physical, stored=False)
            self.files[log] = _PendingFile(folder / f"{log}.parquet")
            self.writers[log] = pq.ParquetWriter(
                self.files[log],
                columns,
                store_schema=False,
                use_dictionary=[field.name for field in columns if field.type in (_TEXT, _WHOLE)],
                write_statistics=["time_s"],
            )

    def add(self, block: RunBlock) -> None:
        if decisions := block.decisions:
            self.files[POWERS].write(full_service_powers(decisions, self.world.layout).tobytes())
            if "epochs" in self.writers:
                self._write_epochs(decisions)
                self._write_beams(decisions[-self.epochs_seen % self.beam_stride :: self.beam_stride])
            if "channels" in self.writers:
                self._write_channels(decisions)
            self.epochs_seen += len(decisions)
        if block.deliveries and "blocks" in self.writers:
            self._write_blocks(block.deliveries)
        if counted := self.totals.add([block]):
            measured, episodes = counted
            self._write_episodes(episodes)
            if "links" in self.writers:
                self._write_links(measured)
        self._save()

    def finish(self) -> dict[str, Any]:
        """Complete the files, and return the run's sums."""
        self._write_episodes(self.totals.finish())
        for writer in self.writers.values():
            writer.close()
        self._save()
        return next(self.totals.records())

    def _save(self) -> None:
        for file in self.files.values():
            file.save()

    def _write(self, log: str, rows: int, **columns: Any) -> None:
        if rows:
            first = np.zeros(rows, dtype=np.int32)
            columns |= {"precoder": _coded(first, [self.label]), "point": _coded(first, [self.point])}
            columns["replication"] = np.full(rows, self.world.replication)
            fields = self.writers[log].schema
            arrays = [_arrow(columns[field.name], field.type) for field in fields]
            self.writers[log].write_table(pa.Table.from_arrays(arrays, schema=fields))

    def _write_links(self, measured: Margins) -> None:
        samples = measured.samples
        is_su = np.arange(len(self.names)) < self.users
        rows = np.tile(np.arange(len(self.names), dtype=np.int32), len(samples.times_ns))
        level_db = _decibels(samples.level)
        self._write(
            "links",
            len(rows),
            time_s=np.repeat(samples.times_ns / 1e9, len(self.names)),
            offset_s=np.repeat(samples.offsets_ns / 1e9, len(self.names)),
            receiver=_coded(rows, self.names),
            kind=_coded(rows >= self.users, ["su", "pu"]),
            sinr_db=np.where(is_su, level_db, np.nan),
            interference=np.where(is_su, np.nan, samples.level),
            interference_dbm=np.where(is_su, np.nan, level_db + 30),
            margin_db=np.where(is_su & ~samples.counted, np.nan, measured.db),
            outage=samples.missed & is_su,
            violation=samples.missed & ~is_su,
            served=samples.served,
            covered=samples.covered,
            active=samples.active,
            believed_active=samples.believed,
            scheduled=samples.scheduled,
            csi_error=samples.error,
            radius=samples.radius,
            csi_age_ms=samples.age_ns / 1e6,
            channel_norm=samples.norm,
            x_m=samples.position.real,
            y_m=samples.position.imag,
            angle_deg=np.rad2deg(samples.bearing),
        )

    def _write_epochs(self, decisions: list[Decision]) -> None:
        epochs, answers = [each.epoch for each in decisions], [each.answer for each in decisions]
        times_ns, radius = np.array([each.time_ns for each in epochs]), np.array([each.radii for each in decisions])
        power = np.array([each.power for each in answers])
        has_pus = len(self.names) > self.users
        self._write(
            "epochs",
            len(epochs),
            time_s=times_ns / 1e9,
            status=_encoded([each.status for each in answers], str),
            power=power,
            power_dbm=_decibels(power) + 30,
            su_radius=radius[:, : self.users].mean(axis=1),
            pu_radius=radius[:, self.users :].mean(axis=1) if has_pus else np.full(len(epochs), np.nan),
            csi_age_ms=(times_ns - np.array([each.measured_ns for each in epochs]).min(axis=1)) / 1e6,
            dropped=_encoded([each.dropped for each in decisions], self._named),
            stale=_encoded([each.stale for each in epochs], self._named),
            solver=_encoded([each.solver for each in answers], str),
            iterations=np.array([each.iterations for each in answers], dtype=np.int64),
            solve_time_s=np.array([each.solve_s for each in decisions]),
        )

    def _write_beams(self, decisions: list[Decision]) -> None:
        silence = np.zeros((self.antennas, self.users))
        weights = np.array([(silence if each.weights is None else each.weights).T for each in decisions]).ravel()
        epoch, user, antenna = np.indices((len(decisions), self.users, self.antennas)).reshape(3, -1)
        self._write(
            "beams",
            len(weights),
            time_s=np.array([each.epoch.time_ns / 1e9 for each in decisions])[epoch],
            receiver=_coded(user, self.names),
            antenna=antenna,
            real=weights.real,
            imag=weights.imag,
        )

    def _write_channels(self, decisions: list[Decision]) -> None:
        epochs, estimates = [each.epoch for each in decisions], np.array([each.estimates for each in decisions])
        times_ns, weights = np.array([each.time_ns for each in epochs]), np.zeros_like(estimates)
        noise, believed = np.full(estimates.shape[:2], np.nan), np.ones(estimates.shape[:2], dtype=bool)
        noise[:, : self.users] = [each.noise for each in epochs]
        for index, each in enumerate(decisions):
            if each.answer.weights is not None:
                weights[index, : self.users] = each.answer.weights.T
            if each.epoch.idle:
                believed[index, each.epoch.idle] = False
        channels = self.world.channels_at(np.minimum(times_ns + self.to_middle_ns, self.duration_ns) / 1e9)
        arrays = {"estimate": estimates, "true": channels, "weight": weights}
        epoch, receiver, antenna = np.indices(estimates.shape).reshape(3, -1)
        self._write(
            "channels",
            estimates.size,
            time_s=times_ns[epoch] / 1e9,
            receiver=_coded(receiver, self.names),
            antenna=antenna,
            radius=np.array([each.radii for each in decisions])[epoch, receiver],
            csi_age_ms=np.array([each.time_ns - each.measured_ns for each in epochs])[epoch, receiver] / 1e6,
            epoch_noise_power=noise[epoch, receiver],
            epoch_believed_active=believed[epoch, receiver],
            **{f"{name}_{part}": getattr(array, part) for name, array in arrays.items() for part in ("real", "imag")},
        )

    def _write_blocks(self, deliveries: list[Delivery]) -> None:
        mcs, schemes = np.array([each.mcs for each in deliveries]), self.world.layout.schemes
        assert schemes
        sent = epoch, user = np.nonzero(mcs != NO_BLOCK)
        self._write(
            "blocks",
            len(epoch),
            time_s=np.array([each.time_ns / 1e9 for each in deliveries])[epoch],
            receiver=_coded(user, self.names),
            mcs=mcs[sent],
            efficiency_bps_hz=schemes.efficiency[mcs[sent]],
            lost=np.array([each.delivered for each in deliveries])[sent] == 0,
        )

    def _write_episodes(self, episodes: np.ndarray) -> None:
        if "episodes" in self.writers:
            self._write(
                "episodes",
                len(episodes),
                receiver=_coded(episodes["row"], self.names),
                kind=_coded(episodes["row"] >= self.users, ["outage", "violation"]),
                start_s=episodes["start_ns"] / 1e9,
                duration_s=episodes["samples"] * self.interval_ns / 1e9,
                depth_db=episodes["depth_db"],
                samples=episodes["samples"],
                unserved_samples=episodes["unserved"],
                ended=episodes["ended"],
            )

    def _named(self, rows: Sequence[int]) -> str:
        return ", ".join(self.names[row] for row in rows)


def _decibels(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values)


def _coded(codes: np.ndarray, words: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), pa.array(words, pa.string()), safe=False)


def _encoded(values: Sequence[Any], spell: Any) -> pa.Array:
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return _coded(np.array([codes[value] for value in values]), [spell(value) for value in codes])


def _arrow(values: Any, kind: pa.DataType) -> pa.Array:
    return values if isinstance(values, pa.Array) else pa.array(values.ravel(), kind)
