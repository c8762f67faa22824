"""Whole runs against closed forms. docs/validation.md shows one row of each kind.

`tests/validation/checks.py` has the set-ups. The noise and the SINR target are 1. Receivers drive straight away from
the array at 30 m/s, which gives the Doppler shift f = 240 Hz. Forms that assume fresh CSI are sampled on the grid.
About one interval in 20 should miss by chance, and the rows share a seed, so their errors are not independent.

- Under a cap P, `mrt` is in outage when ‖h‖² < 1/P. That is a sum of exponentials, whose means are the eigenvalues of
  the array's covariance.
- A zero-forcing beam's gain is Gamma(N − K − L + 1), so the mean power is K / (N − K − L).
- With CSI of age τ and a margin of 1/x, the outage is ½ [1 − (1 − x) / √((1 + x)² − 4x J₀²(2πfτ))].
- At ρ² times the mean power, Rice gives √(2π) f ρ exp(−ρ²) fades a second, of mean length (exp(ρ²) − 1) / (√(2π) f ρ).
- A unit beam that nulls a PU's estimate breaks the limit κ at the rate exp(−κ (1 + snr)) with `pilot` error in Rayleigh
  fading, and (1 − κ/2) exp(−κ / nmse) with `gaussian` error in line of sight.
- B bits of RVQ lose the mean share 2ᴮ Beta(2ᴮ, N / (N − 1)) of the SINR, and the outage is (1 − (1 − x)ᴺ⁻¹)^(2ᴮ). The
  simulator draws from this same distribution, so these rows check only the path from report to SINR.
- Proportional fairness on one antenna gives E log₂(1 + 10 × the largest of K exponentials). `sum_rate` has no closed
  form. Its reference is plain weighted MMSE from every subset of the SUs, which is as uncertain as the run.
"""

from benchmarks.table import figure, heading
from simulator.mac.mcs import built_in
from tests.validation import checks


def rows():
    """Each check's name, case, unit and result."""
    for antennas, chance in ((1, 0.1), (2, 0.01)):
        yield "outage under a cap", f"N = {antennas}, gamma", "%", checks.gamma_outage(antennas, chance)
    for antennas, spread_deg in ((8, 10), (32, 180)):
        case = f"N = {antennas}, spread {spread_deg}°"
        yield "outage under a cap", case, "%", checks.correlated_outage(antennas, spread_deg, 0.01)
    for sus, pus in ((2, 0), (3, 2)):
        yield "zero forcing: power", f"N = 8, K = {sus}, L = {pus}", "", checks.zero_forcing_power(8, sus, pus)
    yield "zero forcing: outage", "N = 4, L = 2", "%", checks.zero_forcing_outage(4, 2, 0.1)
    yield "zero forcing: outage", "N = 8, L = 2, spread 10°", "%", checks.correlated_outage(8, 10, 0.1, (60, 100))
    for margin_db, delay_ms in ((1, 0), (6, 0), (6, 1)):
        case = f"margin {margin_db} dB, delay {delay_ms} ms"
        yield "aged CSI", case, "%", checks.aged_outage(margin_db, delay_ms)
    for level_db in (0, -10, -20):
        crossings, duration = checks.fades(level_db)
        case = f"level {level_db} dB".replace("-", "−")
        yield "level crossings", case, "/s", crossings
        yield "fade duration", case, " ms", duration
    yield "PU violations", "`pilot`, 10 dB, κ = 0.3", "%", checks.pilot_violations(0.3, 10)
    yield "PU violations", "`gaussian`, −10 dB, κ = 0.3", "%", checks.gaussian_violations(0.3, -10)
    for antennas, bits in ((4, 4), (8, 8)):
        loss, outage = checks.rvq(antennas, bits, 3)
        yield "RVQ: mean loss", f"N = {antennas}, B = {bits}", "", loss
        yield "RVQ: outage", f"N = {antennas}, B = {bits}, margin 3 dB", "%", outage
    for policy, users in (("round_robin", 4), ("proportional_fair", 4)):
        yield "sum rate", f"`{policy}`, N = 1, K = {users}", "", checks.scheduled_rate(policy, users)
    yield "sum rate", "`zf`, N = K = 4", "", checks.zero_forcing_sum_rate()
    yield "sum rate", "`sum_rate`, N = K = 4", "", checks.best_sum_rate()


# The SNRs in dB between which a tenth of 2,000-bit blocks are lost, in the LDPC simulations that NVIDIA publishes with
# Sionna. Each bracket lists the schemes that lie in it.
BRACKETS = {
    "nr64": {
        (-3.2, -1.4): (3, 4), (-1.4, 0.4): (5,), (0.4, 2.1): (6, 7), (2.1, 3.9): (8, 9, 10), (3.9, 5.7): (11, 12),
        (5.7, 7.5): (13, 14), (7.5, 9.3): (15, 16, 17), (9.3, 11.1): (18, 19), (11.1, 12.9): (20, 21),
        (12.9, 14.6): (22, 23), (14.6, 16.4): (24,), (16.4, 18.2): (25, 26), (18.2, 20.0): (27, 28),
    },
    "nr256": {
        (-1.8, -0.3): (2,), (-0.3, 1.3): (3,), (1.3, 2.9): (4,), (2.9, 4.5): (5,), (4.5, 6.1): (6,), (6.1, 7.6): (7, 8),
        (7.6, 9.2): (9, 10), (9.2, 10.8): (11, 12), (10.8, 12.4): (13,), (12.4, 13.9): (14, 15), (13.9, 15.5): (16,),
        (15.5, 17.1): (17, 18), (17.1, 18.7): (19, 20), (18.7, 20.3): (21, 22), (20.3, 21.8): (23,),
        (21.8, 23.4): (24, 25), (23.4, 25.0): (26,),
    },
}  # fmt: skip


def block_errors():
    heading("The 10% point of each MCS against its bracket, and a run of 2,000 blocks at that point")
    for table, brackets in BRACKETS.items():
        points_db = built_in(table).thresholds_db(0.1)
        schemes = [(mcs, *bracket) for bracket, own in brackets.items() for mcs in own]
        outside_db = [max(low - points_db[mcs], points_db[mcs] - high, 0) for mcs, low, high in schemes]
        lost = [checks.block_errors(table, mcs, float(points_db[mcs])) for mcs, _, _ in schemes]
        inside = f"{outside_db.count(0)} of {len(schemes)} inside, the rest within {max(outside_db):.2f} dB"
        figure(table, f"{inside}; the runs lose {min(lost):.1%} to {max(lost):.1%}")


def main():
    heading(f"Validation: whole runs against closed forms, with 95% intervals over {checks.REPLICATIONS} replications")
    print("| check | case | closed form | measured (95% interval) | inside |\n|---|---|---|---|---|")
    for name, case, unit, check in rows():
        expected, measured, low, high = (f"{value * (100 if unit == '%' else 1):#.4g}" for value in check)
        inside = "yes" if check.low <= check.expected <= check.high else "**no**"
        print(f"| {name} | {case} | {expected}{unit} | {measured}{unit} ({low} – {high}) | {inside} |", flush=True)
    block_errors()
