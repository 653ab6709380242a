"""Run the commands that the docs show: `python -m tools.try_docs [PAGE...]`.

Those are the blocks marked `sh`. Each page starts in a folder that holds what the README's commands made.
A block that needs the checkout, a server or other logs is marked `bash`, and is left to the tests.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

_PROJECT = Path(__file__).resolve().parents[1]
# `scan` and `fleet` exit with 1 when they find a fault.
_START = 'set -e; flightsift() { command flightsift "$@" || [[ $? == 1 && $1 =~ scan|fleet ]]; }\n'


def _try(page: Path, folder: Path) -> None:
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.M))
    if script:
        print(f"{page.name}:\n{script}", flush=True)
        variables = os.environ | {"FLIGHTSIFT_CACHE": str(folder / ".cache")}
        done = subprocess.run(
            ["bash", "-c", _START + script], cwd=folder, capture_output=True, text=True, env=variables
        )
        if done.returncode:
            raise SystemExit(f"{done.stdout}{done.stderr}error: a command in {page} failed")


def main(pages: list[Path]) -> None:
    with TemporaryDirectory() as scratch:
        (first := Path(scratch, "first")).mkdir()
        _try(_PROJECT / "README.md", first)
        for page in pages or sorted(_PROJECT.glob("docs/*/*.md")):
            _try(page, shutil.copytree(first, own := Path(scratch, "page")))
            shutil.rmtree(own)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
