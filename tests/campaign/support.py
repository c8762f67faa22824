import pandas as pd

from tests.helpers import untimed

# A precoder that misbehaves as files in the working folder tell it to.
MOODY = """\
import os, signal, time
from pathlib import Path
from simulator import get_precoder


class Moody:
    def __init__(self, folder):
        self.folder, self.inner = Path(folder), get_precoder("zf")

    def solve(self, problem):
        if problem.sinr_target[0] > 5:
            if (self.folder / "hang").exists():
                (self.folder / f"hanging-{os.getpid()}").touch()
                time.sleep(120)
            if (self.folder / "die-always").exists():
                os.kill(os.getpid(), signal.SIGKILL)
            try:
                (self.folder / "die-once").unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return self.inner.solve(problem)
"""


def moody_campaign(small):
    """Eight runs, of which the last two of `moody` may misbehave."""
    (small.parent / "moody.py").write_text(MOODY)
    path = small.parent / "campaign.yaml"
    path.write_text(
        "extends: small.yaml\nreplications: 2\nsweep: {secondary_users.su1.sinr_target_db: [3, 9]}\n"
        f"precoders: [rzf, {{name: 'moody:Moody', label: moody, folder: '{small.parent}'}}]\n"
    )
    return path


def assert_same(first, second):
    for table in ("summary", "receivers", "differences", "links", "epochs", "episodes"):
        pd.testing.assert_frame_equal(untimed(getattr(first, table)), untimed(getattr(second, table)), check_exact=True)


def stamps(folder, pattern="runs/*"):
    return {path: path.stat().st_mtime_ns for path in folder.glob(pattern) if path.is_file() and path.name != ".lock"}
