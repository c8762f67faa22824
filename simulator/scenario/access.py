"""The keys of the scheduler and of link adaptation."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from simulator.core.arrays import read_only
from simulator.core.errors import InputError, suggest
from simulator.core.fields import Delay, KeyProblem, Number, Period, Section, Whole
from simulator.core.units import nanoseconds
from simulator.mac import mcs
from simulator.mac.mcs_file import read_table
from simulator.mac.scheduler import Everyone
from simulator.scenario.choices import AnyRateRule, AnyScheduler

Policy = Literal["mute", "hold", "drop"]


class SchedulerSettings(Section):
    epoch_ms: Period = 10.0
    compute_ms: Delay = 0.0
    on_infeasible: Policy = "mute"
    max_wait_epochs: Annotated[Whole, Field(ge=1)] = 40
    """Under `drop`, an SU left out for this long is served next, even if fewer are served with it."""
    policy: AnyScheduler
    """Who is served in an epoch: `all`, `round_robin`, `proportional_fair` or `module:Class`."""
    max_users: Annotated[Whole, Field(ge=1)] | None = None
    """The most SUs that a policy may choose. By default the number of antennas."""
    window_ms: Period = 100.0
    """The time over which `proportional_fair` smooths each SU's throughput."""

    @property
    def chooses(self) -> bool:
        return type(self.policy) is not Everyone

    def first_on_air_ns(self, delay_ms: float) -> int:
        """When weights are first on air that know of what was measured at time 0 and arrived after this delay."""
        epoch_ns = nanoseconds(self.epoch_ms)
        return -(-nanoseconds(delay_ms) // epoch_ns) * epoch_ns + nanoseconds(self.compute_ms)

    @model_validator(mode="after")
    def _has_a_policy_for_its_keys(self) -> Self:
        for key in ("max_users", "window_ms"):
            if key in self.model_fields_set and getattr(self, key) and "policy" not in self.model_fields_set:
                raise KeyProblem(key, "has no effect without a policy; add policy: proportional_fair, for example")
        return self


class LinkAdaptation(Section):
    """Each scheduled SU that has a beam gets one block an epoch, at a modulation and coding scheme (MCS)."""

    table: Annotated[str, Field(min_length=1)] = "nr64"
    """`nr64`, `nr256`, or a CSV file with the columns `efficiency_bps_hz` and `threshold_db`."""
    target_bler: Annotated[Number, Field(ge=1e-3, le=0.5)] = 0.1
    """The share of blocks that may be lost."""
    rule: AnyRateRule
    """What picks the MCS: `outer_loop` or `module:Class`."""

    _rows: tuple[tuple[float, ...], ...] = PrivateAttr()  # so the table travels to a worker with no access to its file

    @property
    def schemes(self) -> mcs.McsTable:
        return mcs.McsTable(*(read_only(np.array(column)) for column in self._rows))

    @model_validator(mode="after")
    def _load(self) -> Self:
        try:
            if self.table not in mcs.BUILT_IN and not names_a_file(self.table):
                raise InputError(
                    f"unknown table {self.table!r}, and no path of a CSV file; {suggest(self.table, mcs.BUILT_IN)}"
                )
            table = mcs.built_in(self.table) if self.table in mcs.BUILT_IN else read_table(Path(self.table))
        except InputError as error:
            raise KeyProblem("table", str(error)) from None
        self._rows = tuple(tuple(column.tolist()) for column in table)
        return self


def names_a_file(name: str) -> bool:
    """Whether a `table` is a path, and not a name."""
    return any(mark in name for mark in "./\\")
