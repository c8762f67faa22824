"""`python -m benchmarks [PART ...]`: every part, or those named."""

import os
import platform
import sys
from importlib import import_module

PARTS = (
    "solvers",
    "many",
    "compilation",
    "runs",
    "sharing",
    "scheduling",
    "release",
    "campaigns",
    "reports",
    "traces",
    "primary",
    "antennas",
    "caps",
    "panel",
    "dropping",
    "learning",
    "tracking",
    "chance",
    "rates",
    "tuning",
    "choosing",
    "intervals",
    "bounds",
    "causes",
    "strata",
    "validation",
    "fades",
    "predictability",
    "differential",
)

for variable in (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
):
    os.environ[variable] = "1"  # before numpy loads

chosen = sys.argv[1:] or PARTS
if not set(chosen) <= set(PARTS):
    sys.exit(f"choose from {', '.join(PARTS)}")
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores, one thread each")
for part in chosen:
    import_module(f"benchmarks.{part}").main()
