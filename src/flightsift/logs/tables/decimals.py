"""Whether numbers are written with a decimal comma or a decimal point."""

import re
from collections.abc import Sequence

_ONLY_COMMA_FITS = re.compile(r"[-+−]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|[\d.]+\.\d{3},\d+)([eE].*)?")
_ONLY_POINT_FITS = re.compile(r"[-+−]?(\d+\.(\d{1,2}|\d{4,})|(0|\d{4,})\.\d+|[\d,]+,\d{3}\.\d+)([eE].*)?")


def has_decimal_comma(cells: Sequence[str], otherwise: bool) -> bool:
    """Whether the cells use a decimal comma.

    `1,234` could be read either way, so the unambiguous cells decide. Without any, `otherwise` decides.
    """
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma:
        return False
    comma = sum(bool(_ONLY_COMMA_FITS.fullmatch(cell)) for cell in with_comma)
    point = sum(bool(_ONLY_POINT_FITS.fullmatch(cell)) for cell in cells)
    return comma > point if comma or point else otherwise
