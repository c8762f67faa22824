"""Which receivers count as one where a rate must hold for each."""

import re
from itertools import groupby

from simulator.scenario.receivers import Receiver
from simulator.scenario.schema import Settings


def receiver_groups(settings: Settings) -> dict[str, list[int]]:
    """By name, each receiver's row. Copies made by `count` that are placed at random share the name `NAME-*`."""

    def likeness(item: tuple[int, Receiver]) -> object:
        row, receiver = item
        copy = re.fullmatch(r"(.*)-\d+", receiver.name, re.DOTALL) if receiver.is_drawn else None
        return receiver.model_copy(update={"name": copy[1]}) if copy else row

    groups, taken = {}, {receiver.name for receiver in settings.receivers}
    for original, items in groupby(enumerate(settings.receivers), likeness):
        rows = [row for row, _ in items]
        if isinstance(original, Receiver) and len(rows) > 1 and (name := f"{original.name}-*") not in taken:
            groups[name] = rows
            taken.add(name)
        else:
            groups |= {settings.receivers[row].name: [row] for row in rows}
    return groups
