"""The certified solver against the cvxpy route, on seeded problems chosen to be hard."""

from collections import Counter

from benchmarks.table import figure, heading, target
from tests.plugin.judges import compare, compare_large
from tests.plugin.problems import DISTINCT, FAMILIES


def main(rounds: int = 60) -> None:
    heading("The certified solver against the cvxpy route")
    total, wrong = Counter[str](), 0
    for design in DISTINCT:
        for family in FAMILIES:
            counts, found = compare(design, family, rounds)
            total, wrong = total + counts, wrong + len(found)
            listed = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()) if count)
            figure(f"{design}, {family.__name__.replace('_', ' ')}", listed)
            for fault in found:
                figure("  fault", fault)
    cases = total["cases"]
    target("false verdicts, powers off by 1e-5, constraints off by 1e-7", f"{wrong} in {cases}", "0", not wrong)
    share = total["fallbacks"] / cases
    target("fallbacks on these problems", f"{share:.2%}", "under 1%", share < 0.01)

    heading("The many-user solver alone: its certificates rechecked, and cvxpy where that can finish")
    for design in DISTINCT:
        for users in (16, 32):
            counts, found = compare_large(design, users, rounds // 6)
            listed = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
            target(f"{design}, {users} SUs", f"{listed}; faults {found}", "no fault", not found)


if __name__ == "__main__":
    main()
