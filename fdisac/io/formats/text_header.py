"""What the names of a text file's columns say: row numbers, and pairs that make one number."""

import re
from collections.abc import Callable

import numpy as np

from fdisac.io.tree import join_complex
from fdisac.model.checks import Array, InputError

Say = Callable[[str], None]
"""Is told of each reading that is open to doubt."""

_ROLES = {
    "real": r"re|\w?real",
    "imag": r"im|\w?imag(inary)?",
    "phase": r"phase|ang(le)?|arg|deg(rees)?|rad(ians)?",
    "size": r"mag(nitude)?|abs|amp(litude)?|db",
}
_PAIRS = (("real", "imag"), ("i", "q"), ("size", "phase"))
_COUNTERS = {"index", "idx", "id", "no", "row", "rx", "antenna", "port"}
_COORDINATES = {*_COUNTERS, "tx", "col", "column", "freq", "frequency", "time", "trial"}


def names_pairs(names: list[str]) -> bool:
    """Whether a heading speaks of imaginary parts or phases."""
    return any(pair[1] in map(_role, names) for pair in _PAIRS)


def is_counter(name: str) -> bool:
    """Whether a column of this name may hold row numbers."""
    return name in ("", "#", "Unnamed: 0") or _is_among(name, _COUNTERS)


def by_header(matrix: Array, names: list[str], labelled: bool, say: Say) -> Array:
    """Drop a column of row numbers, and join the columns that the header pairs."""
    counted = not labelled and matrix.shape[1] > 1 and _counts(matrix[:, 0])
    if counted and names and len(names) == matrix.shape[1] - 1:
        matrix = matrix[:, 1:]
    elif counted and len(names) == matrix.shape[1] and is_counter(names[0]):
        matrix, names = matrix[:, 1:], names[1:]
    else:
        _doubt_counters(matrix, say)
    heading = ", ".join(names[:8])
    if len(names) != matrix.shape[1]:
        if names_pairs(names) and not matrix.imag.any():
            say(f"the heading {heading} does not name each column, so none are paired")
        elif len(names) > 1 and all(re.fullmatch(r"[A-Za-z_ ]+\d+", name) for name in names):
            say(f"the heading {heading} names {len(names)} columns, and {matrix.shape[1]} are read")
        return matrix
    if _out_of_order(names):
        say(f"the columns {heading} are not in the order of their numbers, and stay so")
    if (paired := _paired(matrix, names)) is not None:
        return paired
    for name in names:
        if _is_among(name, _COORDINATES) or "db" in _words(name):
            say(f"the column {name!r} seems to hold no amplitudes, and is read as if it did")
            break
    return matrix


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[a-z]+", spaced.lower())


def _is_among(name: str, known: set[str]) -> bool:
    return not re.search(r"\d", name) and not known.isdisjoint(_words(name))


def _role(name: str) -> str | None:
    words = _words(name)
    if words in (["i"], ["q"]):
        return words[0]
    fitting = (role for role, mark in _ROLES.items() if any(re.fullmatch(mark, w) for w in words))
    return next(fitting, None)


def _counts(values: Array) -> bool:
    return values[0] in (0, 1) and bool((values == values[0] + np.arange(len(values))).all())


def _doubt_counters(matrix: Array, say: Say) -> None:
    for what, table in (("row", matrix), ("column", matrix.T)):
        if min(table.shape) > 1 and _counts(table[0]):
            share = ((table[1:].real % 1 != 0) | (table[1:].imag != 0)).mean()
            if share >= (0.5 if table[0, 0] == 0 else 1) and table.size > 4:
                say(f"the first {what} counts up like an index, and is read as data")


def _out_of_order(names: list[str]) -> bool:
    numbered: dict[str, list[int]] = {}
    for name in names:
        if match := re.fullmatch(r"(\D+)(\d{1,9})(\D*)", name):
            numbered.setdefault(match[1] + match[3], []).append(int(match[2]))
    return any(numbers != sorted(numbers) for numbers in numbered.values())


def _paired(matrix: Array, names: list[str]) -> Array | None:
    roles = [_role(name) for name in names]
    pair = next((pair for pair in _PAIRS if pair[1] in roles), None)
    if pair is None or (pair[0] not in roles and matrix.imag.any()):
        return None
    first, second = ([k for k, role in enumerate(roles) if role == part] for part in pair)
    if len(first) != len(second) or 2 * len(first) != len(names) or matrix.imag.any():
        raise InputError(
            f"the columns {', '.join(names[:8])} are not all pairs of real numbers that make a "
            "complex one: keep only such pairs, with one line for each row of the matrix"
        )
    marks = [[re.findall(r"\d+", names[k]) for k in part] for part in (first, second)]
    if marks[0] != marks[1] and sorted(marks[0]) == sorted(marks[1]):
        second = [second[marks[1].index(mark)] for mark in marks[0]]
    one, other = matrix.real[:, first], matrix.real[:, second]
    if pair[1] != "phase":
        return join_complex(one, other)
    units = [{word[:3] for word in _words(names[k].replace("°", " deg"))} for k in second]
    if not all(unit & {"deg", "rad"} for unit in units):
        raise InputError(f"{names[second[0]]!r} has no unit: add deg or rad to each phase's name")
    in_db = np.array(["db" in _words(names[k]) for k in first])
    if (one[:, ~in_db] < 0).any() or (one[:, in_db] > 1000).any():
        raise InputError("a magnitude is out of range: if, and only if, it is in dB, name it so")
    one[:, in_db] = 10 ** (one[:, in_db] / 20)
    return one * np.exp(1j * other * [np.pi / 180 if "deg" in unit else 1 for unit in units])
