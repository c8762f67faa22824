"""The adaptive tracker: its error against the last report's and a Wiener filter's, and how honest its covariance is.

The Wiener filter knows the Doppler spectrum and the array's covariance, and assumes a straight track. The error *along*
the estimate moves an SU's signal. The error *across* it, along the others' zero-forcing beams, makes interference.
"""

from benchmarks.table import figure, heading, target
from tests.link.drifting import SCENARIOS
from tests.link.tracker_errors import HARD_CASES, compare, coverage, error_db, honesty_db, wiener_db


def main(replications=10):
    heading("CSI error in dB after 0.5 s: the last report, then the tracker")
    watched = {name: compare(name, {}, replications) for name in SCENARIOS}
    for (name, (held, tracked)), wanted in zip(watched.items(), (6, 9, 9), strict=True):
        before, after = error_db(*held), error_db(*tracked)
        wiener = "" if name == "crowded" else f"; Wiener {wiener_db(name):.1f}"
        target(name, f"{before:.1f}, {after:.1f}{wiener}", f"{wanted} dB lower", before - after >= wanted)
    for name, (base, keys) in HARD_CASES.items():
        watched[name] = held, tracked = compare(base, keys, max(replications // 3, 1))
        before, after = error_db(*held), error_db(*tracked)
        target(name, f"{before:.1f}, {after:.1f}", "at most 0.5 dB higher", after - before <= 0.5)
    heading("True over stated variance in dB, along and across the estimate; and the coverage, asked for 0.9")
    for name, pair in watched.items():
        cells = ["{:+5.1f} {:+5.1f}  {:.3f}".format(*honesty_db(*each), coverage(*each)) for each in pair]
        figure(name, f"last report {cells[0]}    tracker {cells[1]}")
