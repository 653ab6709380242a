"""How a benchmark prints a figure beside its target."""

import re

MISSED = 3  # a benchmark's exit code, other than that of a crash
REPORTED = re.compile(r"  (?P<what>.*): (?P<figure>\S+) \((?P<target>at \w+ [^:]+?)(?P<missed>: MISSED)?\)")
EXPLAINED = "    Why: "


def report(what: str, figure: float, most: float = float("inf"), least: float = 0, why: str = "") -> bool:
    """Print a figure and return whether it meets its target. `why` is the known cause of a miss."""
    met = least <= figure <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  {what}: {figure:,.2f} ({target}{'' if met else ': MISSED'})", flush=True)
    if why and not met:
        print(f"{EXPLAINED}{why}", flush=True)
    return met
