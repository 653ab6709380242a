"""The pages' templates, and the commands that a page shows."""

import re
import shlex
import sys
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from flightsift.checks.catalogue import title_of

_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters["kind_title"] = title_of
_TEMPLATES.filters["upper_first"] = lambda text: text[:1].upper() + text[1:]


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def command_line(words: Sequence[str]) -> str | None:
    """Return a command as this computer's shell takes it, or None if no quoting keeps its words as text."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Double quotes suit both the command prompt and PowerShell, but each expands some signs within them.
    if any(re.search(r'["“”„%!$`]', word) for word in words):
        return None
    return " ".join(word if re.fullmatch(r"[\w./\\:-]+", word) else f'"{word}"' for word in words)
