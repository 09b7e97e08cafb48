"""From rows of cells to a matrix: titles, headers, labels, and columns that come in pairs."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fdisac.io.formats.text_numbers import is_word, to_number
from fdisac.io.limits import check_entries
from fdisac.io.tree import join_complex
from fdisac.model.checks import Array, InputError

_ROLES = {
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "phase": {"phase", "angle", "ang", "arg", "deg", "degrees", "rad", "radians"},
    "size": {"mag", "magnitude", "abs", "amp", "amplitude", "db"},
}
_PAIRS = (("real", "imag"), ("i", "q"), ("size", "phase"))
_COUNTERS = {"index", "idx", "id", "no", "row", "rx", "antenna", "port"}
_LOOK_AHEAD = 500

Say = Callable[[str], None]


class Row(NamedTuple):
    """The cells of one line, and its number in the file."""

    line: int
    cells: list[str]


def to_matrix(rows: Iterable[Row], say: Say) -> Array:
    """The numbers in `rows`. `say` is told of each reading that is open to doubt."""
    rows = iter(rows)
    start = list(itertools.islice(rows, _LOOK_AHEAD))
    filled = [row for row in start if any(row.cells)]
    count = _count_headings([row.cells for row in filled])
    if count == len(filled):
        raise InputError(f"it holds no numbers{' in its first rows' if next(rows, None) else ''}")
    headings, data = filled[:count], [row.cells for row in filled[count:]]
    # A row of units may follow the one that names the columns.
    pairing = [cells for _, cells in headings if {"imag", "q", "phase"} & set(map(_role, cells))]
    header = headings[-1].cells if headings else []
    header = next((cells for cells in pairing if len(cells) == len(header)), header)
    # Columns that are empty throughout are margins, unless the header names them.
    spans = [*data, header] if len(header) == len(data[0]) else data
    left = min(_margin(cells) for cells in spans)
    right = min(len(data[0]), max(len(cells) - _margin(cells[::-1]) for cells in spans))
    notes = 0
    while header and len(data) > 1 and right - notes > left + 1:
        column = [cell for cells in data for cell in cells[right - notes - 1 : right - notes]]
        if not any(column) or any(map(_is_value, column)):
            break
        notes += 1
    labelled = right - left > 1 and is_word(data[0][left])
    body = itertools.chain(start[start.index(filled[count]) :], rows)
    matrix = _values(body, range(left, right), labelled, notes, say)
    if labelled and len(matrix) == 1 and not headings:
        say(f"{data[0][left]!r} is read as the label of the only row")
    for line, cells in headings:
        if (
            sum(map(bool, cells)) == right - left
            and sum(map(_is_value, cells)) > 0
            and not (_numbered(cells))
        ):
            say(f"line {line} is skipped as a heading, though it holds numbers")
    names = header[left + labelled : right - notes] if len(header) >= right else header
    return _by_header(matrix, names, labelled, say)


def _margin(cells: list[str]) -> int:
    return next((k for k, cell in enumerate(cells) if cell), len(cells))


def _is_value(cell: str) -> bool:
    return bool(cell) and not is_word(cell)


def _numbered(cells: list[str]) -> bool:
    """Whether the cells number the columns, after an optional corner."""
    cells = cells if _is_value(cells[0]) else cells[1:]
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _count_headings(rows: list[list[str]]) -> int:
    """How many rows come before the data. A damaged row of numbers is never one of them."""
    for count, cells in enumerate(rows):
        words, values = sum(map(is_word, cells)), sum(map(_is_value, cells))
        below = rows[count + 1 :]
        if words > values or (not words and _is_frame_header(cells, below)):
            continue
        starts_with_word = is_word(cells[_margin(cells)])
        if starts_with_word and below and words + values != sum(map(bool, below[-1])):
            if values <= 2 and not (is_word(below[-1][0]) and words == 1 and values > 1):
                continue  # A note such as "frequency, 2.4".
        elif starts_with_word and _numbered(cells) and len(cells) > 2 and _is_corner(cells[0]):
            continue
        return count
    return len(rows)


def _is_corner(cell: str) -> bool:
    return not re.search(r"\d", cell) and bool(set(_words(cell)) & _COUNTERS)


def _is_frame_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether this is the row of column numbers that pandas or a spreadsheet puts on top."""
    if not below or not _numbered(cells):
        return False
    labels = [row[0] for row in below]
    if cells[0] == "" or all(len(row) == len(cells) + 1 for row in below):
        return all(map(is_word, labels)) or (all(labels) and _numbered(labels))
    return cells[0] == "0" and all(cell.endswith(("j)", "j")) for row in below for cell in row)


def _values(rows: Iterable[Row], span: range, labelled: bool, notes: int, say: Say) -> Array:
    """The numbers within `span`, less a first column of labels and last ones of notes."""
    left, right = span.start, span.stop
    found: list[Array] = []
    gaps: set[int] = set()
    for line, cells in rows:
        if not any(cells):
            gaps.add(len(found))
            continue
        where = f"row {len(found) + 1}" + (f" (line {line})" if line != len(found) + 1 else "")
        if len(cells) < right or any(cells[:left]) or any(cells[right:]):
            count = len(cells) - _margin(cells[::-1]) - min(left, _margin(cells))
            raise InputError(f"{where} has {count} cells, but row 1 has {right - left}")
        if labelled and not is_word(cells[left]):
            raise InputError(f"row 1 begins with a word and {where} does not: is it a bad number?")
        values = [to_number(cell) for cell in cells[left + labelled : right - notes]]
        if notes and any(map(_is_value, cells[right - notes : right])):
            raise InputError(f"{where} has a number in a column of words")
        if None in values:
            cell = cells[left + labelled + values.index(None)]
            fault = f"holds {cell[:40]!r}, which is not a finite number" if cell else "is empty"
            raise InputError(f"{where}, column {values.index(None) + 1} {fault}")
        check_entries((len(found) + 1, len(values)))
        found.append(np.array(values, np.complex128))
    sizes = np.diff(sorted(gaps | {0, len(found)}))
    if len(sizes) > 1 and sizes[0] > 1 and (sizes == sizes[0]).all():
        say(f"empty lines part {len(sizes)} blocks of {sizes[0]} rows; they are read as one matrix")
    return np.stack(found)


def _by_header(matrix: Array, names: list[str], labelled: bool, say: Say) -> Array:
    """Drop a column of row numbers, and join the columns that the header pairs."""
    counted = not labelled and matrix.shape[1] > 1 and _counts(matrix[:, 0])
    if counted and names and len(names) == matrix.shape[1] - 1:
        matrix = matrix[:, 1:]
    elif counted and len(names) == matrix.shape[1] and _is_counter(names[0]):
        matrix, names = matrix[:, 1:], names[1:]
    else:
        for what, table in (("row", matrix), ("column", matrix.T)):
            rest = table[1:]
            if table.shape[1] > 2 and rest.size and _counts(table[0]) and (rest.real % 1).all():
                say(f"the first {what} counts up like an index, and is read as data")
    roles = [_role(name) for name in names]
    if len(names) == matrix.shape[1]:
        _doubt_order(names, say)
        return _paired(matrix, names, roles)
    if {"imag", "phase"} & set(roles) and not matrix.imag.any():
        say(f"the heading {' '.join(names)!r} does not name each column, so none are paired")
    return matrix


def _doubt_order(names: list[str], say: Say) -> None:
    numbered: dict[str, list[int]] = {}
    for name in names:
        if match := re.fullmatch(r"(\D+)(\d{1,9})(\D*)", name):
            numbered.setdefault(match[1] + match[3], []).append(int(match[2]))
    if any(numbers != sorted(numbers) for numbers in numbered.values()):
        say(
            f"the columns {', '.join(names[:8])} are not in the order of their numbers, and stay so"
        )


def _is_counter(name: str) -> bool:
    return name in ("", "#", "Unnamed: 0") or _is_corner(name)


def _counts(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def _role(name: str) -> str | None:
    words = _words(name)
    if words in (["i"], ["q"]):
        return words[0]
    return next((role for role, marks in _ROLES.items() if marks & set(words)), None)


def _paired(matrix: Array, names: list[str], roles: list[str | None]) -> Array:
    pair = next((pair for pair in _PAIRS if pair[1] in roles), None)
    if pair is None or (pair[0] not in roles and matrix.imag.any()):
        return matrix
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
