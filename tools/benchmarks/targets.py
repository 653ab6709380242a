"""How a benchmark prints a figure beside its target."""

import re

MISSED = 3  # a benchmark's exit code, other than that of a crash
REPORTED = re.compile(r"  (.*): (\S+) \((.*)\)")


def report(what: str, figure: float, most: float = float("inf"), least: float = 0) -> bool:
    met = least <= figure <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  {what}: {figure:,.2f} ({target}{'' if met else ': MISSED'})", flush=True)
    return met
