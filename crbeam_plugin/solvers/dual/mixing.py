"""Anderson's acceleration of an iteration x ← g(x): the next x is the mix of recent g's whose residuals cancel best."""

import numpy as np

from crbeam_plugin.solvers.reduced import Reals

DEPTH = 6
MAX_BYTES = 80e6  # of the history, though two iterates are always kept


class Mixer:
    """For an x in two parts: the errors, and the multipliers, which are weighed by their first size."""

    def __init__(self) -> None:
        self.count, self.scale = 0, 1.0
        self.outputs = self.products = np.empty((0, 0))
        self.residuals = np.empty((0, 0), np.float32)

    def forget(self) -> None:
        self.count = 0

    def mix(self, before: tuple[Reals, Reals], after: tuple[Reals, Reals]) -> tuple[Reals, Reals]:
        split, length = len(after[0]), len(after[0]) + len(after[1])
        if not self.outputs.size:
            depth = int(min(max(MAX_BYTES / (12 * length), 2), DEPTH))
            self.outputs, self.products = np.empty((depth, length)), np.empty((depth, depth))
            self.residuals = np.empty((depth, length), np.float32)  # they only choose the shares
        if not self.count:
            self.scale = float(1 / np.linalg.norm(after[1]))
        place, used = self.count % len(self.outputs), min(self.count + 1, len(self.outputs))
        self.count += 1
        self.outputs[place, :split], self.outputs[place, split:] = after
        np.subtract(after[0], before[0], out=self.residuals[place, :split], casting="same_kind")
        self.residuals[place, split:] = self.scale * (after[1] - before[1])
        self.products[place, :used] = self.products[:used, place] = self.residuals[:used] @ self.residuals[place]
        products = self.products[:used, :used]
        shares = np.linalg.solve(products + np.diag(1e-5 * products.diagonal() + 1e-200), np.ones(used))
        mixed = shares / shares.sum() @ self.outputs[:used]
        return mixed[:split], np.clip(mixed[split:], after[1] / 2, 2 * after[1])
