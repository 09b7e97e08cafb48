"""One cell of text as a complex number, in the spellings of MATLAB, NumPy, Excel and their kin."""

import cmath
import re

REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"

# Python brackets only complex numbers; in a spreadsheet, (4) is minus four.
_PLAIN = re.compile(r"[-+.\deEj]*|\([-+.\deE]*j\)", re.ASCII)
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


def to_number(cell: str) -> complex | None:
    """The finite number in `cell`, or None."""
    value = _plain(cell.replace("i", "j"))
    if value is None:
        for pattern, replacement in _REWRITES:
            cell = pattern.sub(replacement, cell)
        value = _plain(cell)
    return value


def is_word(cell: str) -> bool:
    """Whether `cell` is a label, as opposed to a number, a damaged number or a missing one."""
    if _MISSING.fullmatch(cell) and cell != "#":
        return False
    return cell in ("#", "i", "j", "I") or (
        not re.match(r"[-+(\s]*[\d.]", cell) and bool(cell) and to_number(cell) is None
    )


def _plain(cell: str) -> complex | None:
    try:
        value = complex(cell) if _PLAIN.fullmatch(cell) else cmath.nan
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None
