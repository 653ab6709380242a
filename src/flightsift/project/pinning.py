"""What a new project's workflow installs: this flightsift, and the versions installed beside it."""

import zipfile
from importlib.metadata import distribution, distributions
from pathlib import Path

from flightsift.installation import requirement

_WHEEL = "Wheel-Version: 1.0\nGenerator: flightsift\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def portable_requirement(project: Path) -> str:
    """Return a line for pip that works on another machine. A local copy is packed into the project."""
    if " @ file:" not in (line := requirement()) and " @ git+file:" not in line:
        return line
    package, installed = Path(__file__).parents[1], distribution("flightsift")
    about = f"flightsift-{installed.version}.dist-info"
    texts = {f"{about}/{name}": installed.read_text(name) or "" for name in ("METADATA", "entry_points.txt")}
    wheel = Path("vendor", f"flightsift-{installed.version}-py3-none-any.whl")
    (project / wheel.parent).mkdir()
    with zipfile.ZipFile(project / wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(package.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                archive.writestr(file.relative_to(package.parent).as_posix(), file.read_bytes())
        for name, text in (texts | {f"{about}/WHEEL": _WHEEL}).items():
            archive.writestr(name, text)
        archive.writestr(
            f"{about}/RECORD", "".join(f"{name},,\n" for name in (*archive.namelist(), f"{about}/RECORD"))
        )
    return f"./{wheel.as_posix()}"


def constraints() -> str:
    """Return the version of every other installed package. Labels such as +cpu differ between machines."""
    versions = {package.name.lower(): package.version.partition("+")[0] for package in distributions()}
    return "".join(f"{name}=={versions[name]}\n" for name in sorted(versions) if name != "flightsift")
