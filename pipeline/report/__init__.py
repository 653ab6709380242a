"""The report stage, with a section for each paper and one for the field protocol.

Each module gives the `section` and the `figures` of one data set, from its rows of `results.csv` alone.
"""

import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline.headlines import TRIVIAL
from pipeline.report.results import Results

ByProtocol = dict[str, Results]  # of one data set


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    text = environment.get_template(f"{template}.md.j2").render(trivial=TRIVIAL, **values)
    return re.sub(r"\n{3,}", "\n\n", text)  # parts that are left out leave their blank lines
