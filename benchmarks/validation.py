"""Whole runs against closed forms. It prints the table of docs/validation.md, ready to paste."""

from benchmarks.table import heading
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


def main():
    heading(f"Validation: whole runs against closed forms, with 95% intervals over {checks.REPLICATIONS} replications")
    print("| check | case | closed form | measured (95% interval) | inside |\n|---|---|---|---|---|")
    for name, case, unit, check in rows():
        expected, measured, low, high = (f"{value * (100 if unit == '%' else 1):#.4g}" for value in check)
        inside = "yes" if check.low <= check.expected <= check.high else "**no**"
        print(f"| {name} | {case} | {expected}{unit} | {measured}{unit} ({low} – {high}) | {inside} |", flush=True)
