"""Run every benchmark, each in a process of its own, and write docs/reference/benchmarks.md: `make bench`.

`python -m tools.benchmarks NAME...` runs only those, and keeps the rest of the page.
"""

import ast
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from flightsift.core.files import write_atomically
from tools.benchmarks.targets import EXPLAINED, MISSED, REPORTED

_HERE = Path(__file__).parent
_PAGE = _HERE.parents[1] / "docs/reference/benchmarks.md"
_TITLES = {
    "reading": "Reading logs",
    "checks": "The checks, the page and a fleet",
    "app": "The app",
    "sift": "sift",
    "libraries": "sift beside other libraries",
    "fleet": "Large fleets and workers",
    "telemetry": "Continuous telemetry",
    "injection": "Detection limits",
    "tracking": "Tracking",
    "da_di_mil": "DA-DI-MIL",
    "gtda": "GTDA",
    "mcda": "MCDA",
    "daleo": "DALEO",
}


def _hardware() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {processor[1] if processor else platform.machine()} and "
        f"{memory_gb:.0f} GB of memory, with Python {platform.python_version()}, NumPy {version('numpy')} "
        f"and PyTorch {version('torch')}"
    )


def _output(name: str) -> list[str]:
    command, lines = [sys.executable, "-u", "-m", f"{__package__}.{name}"], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line.rstrip())
    if process.returncode not in (0, MISSED):
        raise SystemExit(f"error: the benchmark '{name}' failed, so {_PAGE} stays as it was")
    return lines


def section(title: str, method: str, output: list[str]) -> str:
    """Return a benchmark's method, a table of its cases and figures, and why any target is missed."""
    rows, causes = ["| Case, and its figures | Measured | Target |", "| --- | --: | --- |"], []
    for line in output:
        if line.startswith(EXPLAINED):
            causes.append(f"**Why it misses.** {line.removeprefix(EXPLAINED)}")
        elif figure := REPORTED.fullmatch(line):
            target = figure["target"] + (", **missed**" if figure["missed"] else "")
            rows.append(f"| &emsp;{figure['what']} | {figure['figure']} | {target} |")
        else:
            rows.append(f"| {line} | | |")
    return "\n\n".join([f"## {title}", method, "\n".join(rows), *dict.fromkeys(causes)])


def overview(sections: dict[str, str]) -> str:
    """Return a table of how many targets each section meets."""
    rows = ["| Benchmark | Targets met |", "| --- | --: |"]
    for title, text in sections.items():
        targets, anchor = text.count("&emsp;"), re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        rows.append(f"| [{title}](#{anchor}) | {targets - text.count('**missed**')} of {targets} |")
    return "\n".join(rows)


def _measured(name: str) -> str:
    method = ast.get_docstring(ast.parse((_HERE / f"{name}.py").read_bytes())) or ""
    return section(_TITLES[name], method, _output(name))


def _kept(name: str, head: str) -> str:
    page = _PAGE.read_text(encoding="utf-8")
    found = re.search(rf"^## {_TITLES[name]}\n.*?(?=^## |\Z)", page, re.MULTILINE | re.DOTALL)
    if not found or not page.startswith(head):
        raise SystemExit(f"error: {_PAGE} has no figures of '{name}' from this machine: run `make bench`")
    return found[0].rstrip()


def main(names: list[str]) -> None:
    if unknown := set(names) - set(_TITLES):
        raise SystemExit(f"error: '{min(unknown)}' is not one of {', '.join(_TITLES)}")
    head = (
        f"# Benchmarks\n\n`make bench` wrote this page, on {_hardware()}.\n"
        "On a shared machine, times vary by a fifth between runs, so trust the ratios more."
    )
    kept = {name: _kept(name, head) for name in _TITLES if names and name not in names}
    sections = {title: kept.get(name) or _measured(name) for name, title in _TITLES.items()}
    write_atomically(_PAGE, "\n\n".join([head, overview(sections), *sections.values()]) + "\n")
    print(f"Wrote {_PAGE}")


if __name__ == "__main__":
    main(sys.argv[1:])
