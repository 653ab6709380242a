"""A new project, with simulated logs in it so that it runs at once."""

import os
import re
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

from flightsift.api.simulate import simulate
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder
from flightsift.project.params import DATA, LABELS
from flightsift.project.pinning import constraints, portable_requirement

_DESTINATIONS = {  # each template's path in the project
    "README.md": "README.md",
    "dvc.yaml.txt": "dvc.yaml",  # under its own name, DVC would take it for a pipeline of this repository
    "params.yaml": "params.yaml",
    "requirements.txt": "requirements.txt",
    "gitignore": ".gitignore",
    "retrain.yml": ".github/workflows/retrain.yml",
}


def init(folder: Path) -> None:
    """Create a DVC project in `folder`, with simulated logs.

    The folder must be new, or hold only hidden entries, such as a git repository, whose names the project
    does not use.
    """
    try:
        if folder.exists() and not folder.is_dir():
            raise FlightsiftError(f"{folder} is a file: choose a new folder")
        reserved = {Path(destination).parts[0] for destination in _DESTINATIONS.values()}
        reserved |= {".dvc", ".dvcignore"}
        for path in folder.iterdir() if folder.exists() else ():
            if path.name in reserved or not path.name.startswith("."):
                raise FlightsiftError(f"{folder} is not empty, as it holds {path.name}: choose a new folder")
        name = re.sub(r"[^\w.-]+", "-", folder.resolve().name).strip("-") or "fleet"
        if folder.exists():  # a shell may be in it, so it is filled and not replaced
            with atomic_folder(draft := folder / ".flightsift-new") as scratch:
                _write(scratch, name)
            for path in draft.iterdir():
                path.rename(folder / path.name)
            draft.rmdir()
        else:
            with atomic_folder(folder) as scratch:
                _write(scratch, name)
    except OSError as error:
        raise FlightsiftError(f"cannot write to {folder}: {error.strerror}") from error
    _start_dvc(folder)


def _write(folder: Path, name: str) -> None:
    simulate(folder / DATA)
    (folder / DATA / LABELS).rename(folder / LABELS)
    requirement = portable_requirement(folder)
    (folder / "constraints.txt").write_text(constraints(), encoding="utf-8")
    for template, destination in _DESTINATIONS.items():
        text = files(__package__).joinpath("template", template).read_text(encoding="utf-8")
        (folder / destination).parent.mkdir(parents=True, exist_ok=True)
        (folder / destination).write_text(
            text.replace("<NAME>", name).replace("<REQUIREMENT>", requirement), encoding="utf-8"
        )


def _start_dvc(folder: Path) -> None:
    def run(*command: str) -> subprocess.CompletedProcess[str]:
        quiet = {"DVC_NO_ANALYTICS": "true"} | dict(os.environ)
        return subprocess.run(command, cwd=folder, env=quiet, capture_output=True, text=True, check=False)

    options = ["--no-scm"]
    if shutil.which("git"):
        inside = run("git", "rev-parse", "--show-prefix")
        if inside.returncode or not run("git", "check-ignore", "--quiet", "dvc.yaml").returncode:
            options = ["--no-scm"] if run("git", "init", "--quiet").returncode else []
        else:
            options = ["--subdir"] if inside.stdout.strip() else []
    if (done := run(sys.executable, "-m", "dvc", "init", "--quiet", *options)).returncode:
        raise FlightsiftError(f"{folder} is written, but `dvc init` failed there: {done.stderr.strip()}")
