"""What a file may hold. Each limit is checked before memory is set aside for what it counts."""

import math
from collections.abc import Sequence

from fdisac.model.checks import InputError

MAX_ENTRIES = 2**28
"""Numbers in one array that is read: 4 GiB as complex128."""

MAX_DEPTH = 32
"""Levels of structs, cells, groups or TOML tables, and axes of an array."""

MAX_VARIABLES = 200_000
"""Arrays, cells and fields that one listing may visit."""

MAX_TEXT_BYTES = 2**30
"""The size of a text, Touchstone or JSON file."""

MAX_TOML_BYTES = 2**22
"""The size of a scenario or sweep file."""

MAX_PORTS = 4096
"""Ports of a Touchstone file."""


def check_entries(shape: Sequence[int]) -> None:
    """Refuse an array of this shape if it is too large to read."""
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"an array of {show_shape(shape)} is over the limit of {MAX_ENTRIES:,} entries"
        )


def check_depth(depth: int) -> None:
    """Refuse nesting that no real file has, which includes a group that contains itself."""
    if depth > MAX_DEPTH:
        raise InputError(f"the contents are nested over the limit of {MAX_DEPTH} levels")


def show_shape(shape: Sequence[int]) -> str:
    """A shape as MATLAB prints it, in characters that every terminal has."""
    return "x".join(map(str, shape)) or "scalar"
