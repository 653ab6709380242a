"""A copy of the DVC project with other parameters, for runs that must leave the committed results alone.

Usage: python -m tools.workspace FOLDER [KEY=VALUE ...], as in `budget=quick da_di_mil.xi=0.2`.
"""

import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from ruamel.yaml import YAML

_PROJECT = Path(__file__).resolve().parents[1]
_MARK = ".workspace"


def make_workspace(folder: Path, changes: Mapping[str, object]) -> None:
    """Create the copy or bring it up to date. It keeps its outputs, so DVC reruns only what changed."""
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise SystemExit(f"error: {folder} holds something other than a workspace: choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    for name in ("pipeline", "src"):
        shutil.rmtree(folder / name, ignore_errors=True)
        shutil.copytree(_PROJECT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("dvc.yaml", ".dvcignore"):
        shutil.copyfile(_PROJECT / name, folder / name)
    (folder / "reports/parts/flights/sift").mkdir(parents=True, exist_ok=True)  # `collect-sift` depends on it
    write_params(folder, changes)
    if not (folder / ".dvc").exists():
        subprocess.run([sys.executable, "-m", "dvc", "init", "--no-scm", "--quiet"], cwd=folder, check=True)


def write_params(folder: Path, changes: Mapping[str, object]) -> None:
    """The project's `params.yaml` with `changes`, whose keys are dotted paths."""
    yaml = YAML()
    yaml.indent(mapping=2, sequence=4, offset=2)
    params = yaml.load(_PROJECT / "params.yaml")
    for path, value in changes.items():
        *parents, key = path.split(".")
        entry = params
        for parent in parents:
            entry = entry.setdefault(parent, {})
        entry[key] = value
    yaml.dump(params, folder / "params.yaml")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not all("=" in argument for argument in sys.argv[2:]):
        raise SystemExit(__doc__)
    pairs = (argument.split("=", 1) for argument in sys.argv[2:])
    make_workspace(Path(sys.argv[1]), {key: YAML(typ="safe").load(value) for key, value in pairs})
