"""What a file holds, and a scenario to start from, as text that is itself a scenario file."""

import json
import math
import re
from collections.abc import Mapping

import numpy as np

from fdisac.io.channels import SYMBOLS, candidates, channel_named
from fdisac.io.config import FORMAT_VERSION
from fdisac.io.doubts import level_db, looks_like_decibels
from fdisac.io.formats import Contents, open_file
from fdisac.io.limits import show_shape
from fdisac.io.reading import PathLike, as_path
from fdisac.io.tree import Numbers, Other, siblings, stack_name, walk
from fdisac.model.checks import Array, InputError

_MOST_ROWS = 60
_MOST_ENTRIES = 2**22
_MOST_RANKED = 1024
_CHECK_AXES = "  # check: the file does not say which axis is which"


def describe_file(path: PathLike) -> str:
    """The variables, with shapes, levels and ranks, in comments; then a scenario that uses them."""
    with open_file(path) as contents:
        leaves = dict(walk(contents.root))
        named = sorted(leaves, key=lambda name: channel_named(name) is None)[:_MOST_ROWS]
        rows: list[tuple[str, ...]] = [("variable", "shape", "type", "level", "rank", "")]
        rows += [_row(name, leaves[name], contents) for name in leaves if name in named]
        file = f"file = {_quoted(as_path(path).as_posix())}"
        if contents.format == "Touchstone":
            snippet = _touchstone_snippet(leaves, file)
        else:
            snippet = _snippet(leaves, file, contents)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)) for row in rows]
    if len(leaves) > _MOST_ROWS:
        table.append(f"and {len(leaves) - _MOST_ROWS:,} more")
    notes = [f"{path}: {contents.format}", "", *table]
    comments = [" ".join(f"# {line}".splitlines()).rstrip() for line in notes]
    return "\n".join([*comments, "", *snippet])


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _trials_last(shape: tuple[int, ...], contents: Contents) -> bool:
    """The likelier place for the trials of three axes. It is only ever shown, to be checked."""
    if (shape[0] == shape[1]) != (shape[1] == shape[2]):
        return shape[0] == shape[1]
    return contents.from_matlab if shape[0] == shape[2] else shape[2] > shape[0]


def _row(name: str, leaf: Numbers | Other, contents: Contents) -> tuple[str, ...]:
    if isinstance(leaf, Other):
        return name, "", leaf.kind.partition(" (")[0], "", "", "not read"
    start = (name, show_shape(leaf.shape), leaf.kind)
    if 0 in leaf.shape:
        return *start, "", "", "empty"
    shape = list(leaf.shape)
    while math.prod(shape) > _MOST_ENTRIES:
        shape[shape.index(max(shape))] //= 2
    try:
        array = leaf.cut(tuple(map(range, shape))).load()
    except InputError as error:
        return *start, "", "", str(error)
    if not np.isfinite(array).all():
        return *start, "", "", "holds NaN or infinity"
    if array.size == 1:
        value = array.item()
        return *start, "", "", f"= {value if value.imag else value.real:.6g}"
    if name == "frequency_hz":
        return *start, "", "", f"{array.real.min():.9g} to {array.real.max():.9g}"
    if looks_like_decibels(array):
        return *start, "", "", "looks like levels in dB, not amplitudes"
    note = "" if array.shape == leaf.shape else f"from the first {show_shape(shape)}"
    if array.ndim == 3 and contents.format != "Touchstone" and _trials_last(leaf.shape, contents):
        array = np.moveaxis(array, 2, 0)
    level = f"{level_db(array):.1f} dB" if array.any() else "zero"
    return *start, level, _rank(array, leaf.kind), note


def _rank(array: Array, kind: str) -> str:
    """The numerical rank, or its range over the first trials, at the stored precision."""
    if array.ndim not in (2, 3) or min(array.shape[-2:]) > _MOST_RANKED:
        return ""
    single = re.search("single|float32|complex64", kind)
    tolerance = max(array.shape[-2:]) * float(np.finfo("f4" if single else "f8").eps)
    ranks = np.linalg.matrix_rank(array.reshape(-1, *array.shape[-2:])[:100], rtol=tolerance)
    return f"{ranks.min()} to {ranks.max()}" if ranks.min() < ranks.max() else str(ranks.min())


_OPENING = (
    "# A scenario to start from. Paths are relative to the scenario file.\n"
    f"format_version = {FORMAT_VERSION}"
)


def _touchstone_snippet(leaves: Mapping[str, Numbers | Other], file: str) -> list[str]:
    matrices, grid = leaves["S"], leaves["frequency_hz"]
    assert isinstance(matrices, Numbers)
    assert isinstance(grid, Numbers)
    ports = list(range(1, matrices.shape[-1] + 1))
    half, middle_hz = len(ports) // 2, grid.load().real[grid.shape[0] // 2]
    return [
        _OPENING,
        f"carrier_hz = {middle_hz:.9g}",
        "",
        "[channels.h_si]",
        file,
        f"frequency_hz = {middle_hz:.9g}",
        f"tx_ports = {ports[:half] or ports}  # check: the file does not say which ports transmit",
        f"rx_ports = {ports[half:]}",
    ]


def _snippet(leaves: Mapping[str, Numbers | Other], file: str, contents: Contents) -> list[str]:
    arrays = {
        name: leaf
        for name, leaf in leaves.items()
        if isinstance(leaf, Numbers) and math.prod(leaf.shape) > 1
    }
    if not arrays:
        return ["# It holds no array that could be a channel."]
    chosen = {channel: names for channel in SYMBOLS if (names := candidates(channel, arrays))}
    remark = "" if chosen else "  # check: or h_downlink, h_uplink, h_radar"
    likeliest = max(arrays, key=lambda n: ("complex" in arrays[n].kind, len(arrays[n].shape) > 1))
    lines = [_OPENING]
    for channel, names in (chosen or {"h_si": siblings(likeliest, arrays)}).items():
        lines += ["", f"[channels.{channel}]{remark}", file]
        lines += _variable(names, arrays, contents)
    return lines


def _variable(names: list[str], arrays: Mapping[str, Numbers], contents: Contents) -> list[str]:
    """The variable and its axes, for a channel that any of `names` could be."""
    name, shape = names[0], arrays[names[0]].shape
    stack = stack_name(contents.root, name, arrays) if len(shape) == 2 else None
    if stack:
        return [
            f"variable = {_quoted(stack)}  # check: takes its items as trials; "
            f"{len(names):,} arrays could be meant",
            f'axes = ["trials", "rx", "tx"]{_CHECK_AXES}',
        ]
    remark = f"  # check: one of {len(names):,} arrays that could be meant" * (len(names) > 1)
    variable = [] if name == contents.root.default else [f"variable = {_quoted(name)}{remark}"]
    return variable + _axes(shape, contents)


def _axes(shape: tuple[int, ...], contents: Contents) -> list[str]:
    if len(shape) == 2:  # Stated axes would silence the warning about a transposed matrix.
        return ['# axes = ["tx", "rx"]  # if its rows are the transmit antennas']
    if len(shape) <= 3:
        axes = ["trials", "rx", "tx"][-len(shape) :]
        if len(shape) == 3 and _trials_last(shape, contents):
            axes = ["rx", "tx", "trials"]
        return [f"axes = {json.dumps(axes)}{_CHECK_AXES}"]
    if len(shape) == 7 and not contents.from_matlab:
        return [
            "# Seven axes, as in Sionna's frequency response: batch, receiver, its antenna,",
            "# transmitter, its antenna, OFDM symbol, subcarrier.",
            f'slice = "[:, 0, :, 0, :, 0, {shape[-1] // 2}]"',
            f'axes = ["trials", "rx", "tx"]{_CHECK_AXES}',
        ]
    if contents.from_matlab:
        index, axes = f"(:, :, :{', 1' * (len(shape) - 3)})", ["rx", "tx", "trials"]
    else:
        index, axes = f"[:, {'0, ' * (len(shape) - 3)}:, :]", ["trials", "rx", "tx"]
    return [f'slice = "{index}"', f"axes = {json.dumps(axes)}{_CHECK_AXES}"]
