"""How the benchmarks print."""


def heading(text: str) -> None:
    print(f"\n{text}\n{'-' * len(text)}", flush=True)


def figure(work: str, measured: str) -> None:
    print(f"{work:<62} {measured}", flush=True)


def target(work: str, measured: str, wanted: str, met: bool) -> None:
    figure(work, f"{measured:<26} target {wanted}: {'met' if met else 'MISSED'}")
