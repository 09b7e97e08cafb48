"""One cell of text as a complex number, in the spellings of MATLAB, NumPy, Excel and their kin."""

import cmath
import re
from collections.abc import Sequence

REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"

_PLAIN = re.compile(r"[-+.0-9eEj()\n]*")
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"(?<=[\d.])(?:d|\*\^|\s*[x×*]\s*10\^)(?=[-+]?\d)", "e"),  # Fortran, Mathematica, print
        (r"(?<![\d.])\s+|\s+(?![\d.])", ""),  # Any space but one between two numbers.
        (rf"(?:(?<=[-+])[ij]\*?|^[ij]\*)([-+]?)({REAL})", r"\1\2j"),  # 1+j2; "j2" is a label.
        (r"(?:(?<=[\d.])\*?im|\*?[ij])(?![a-z])", "j"),
        (r"\+-|-\+", "-"),
        (r"\+\+", "+"),
    )
]
_MISSING = re.compile(r"[-+(]*(nan|inf(inity)?|n/?a|null|none)(?![a-hk-z]).*|#.*", re.IGNORECASE)


def to_numbers(cells: list[str]) -> Sequence[complex | None]:
    """`to_number` of each cell, at one stroke if all are plainly written."""
    return _plain("\n".join(cells).replace("i", "j")) or [to_number(cell) for cell in cells]


def to_number(cell: str) -> complex | None:
    """The finite number in `cell`, or None."""
    values = _plain(cell.replace("i", "j"))
    if not values:
        for pattern, replacement in _REWRITES:
            cell = pattern.sub(replacement, cell)
        values = _plain(cell)
    return values[0] if values else None


def is_word(cell: str) -> bool:
    """Whether `cell` is a label, as opposed to a number, a damaged number or a missing one."""
    if _MISSING.fullmatch(cell) and cell != "#":
        return False
    return cell in ("#", "i", "j", "I") or (
        not re.match(r"[-+(\s]*[\d.]", cell) and bool(cell) and to_number(cell) is None
    )


def _plain(lines: str) -> list[complex]:
    """The number on each line if all are finite and written as Python does; otherwise none."""
    # Python brackets only complex numbers; in a spreadsheet, (4) is minus four.
    if not _PLAIN.fullmatch(lines) or lines.count(")") != lines.count("j)"):
        return []
    try:
        values = list(map(complex, lines.split("\n")))
    except ValueError:
        return []
    return values if all(map(cmath.isfinite, values)) else []
