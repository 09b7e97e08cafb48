"""One channel from one file, as a `[channels.NAME]` table of a scenario file describes it."""

import os
import re
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from fdisac.io.arrays import choose
from fdisac.io.config import check_keys, typed_fields
from fdisac.io.doubts import check_amplitudes
from fdisac.io.formats import Contents, open_file
from fdisac.io.limits import show_shape
from fdisac.io.measured import Measured
from fdisac.io.reading import as_path, naming
from fdisac.io.tree import sliced
from fdisac.model.checks import Array, InputError, check_array, number, read_only, unknown_name
from fdisac.model.problem import CHANNEL_LAYOUT
from fdisac.model.scenario import Scenario

AXES = ("trials", "rx", "tx")
_FREQUENCY_TOLERANCE = 1e-6


@attrs.frozen(kw_only=True)
class ChannelSource:
    """Where a channel is, and how to bring it to trials × receive × transmit.

    The steps run in the order of the fields. docs/files.md describes each.
    """

    file: str
    variable: str | None = None
    slice: str | None = None
    frequency_hz: float | None = attrs.field(default=None, validator=number(at_least=0))
    axes: tuple[str, ...] | None = None
    rx_ports: tuple[int, ...] | None = None
    tx_ports: tuple[int, ...] | None = None
    conjugate: bool = False
    gain_db: float = attrs.field(default=0.0, validator=number(at_least=-600, at_most=600))

    @classmethod
    def from_table(cls, table: Any, where: str) -> Self:
        """From a table of keys, or from the name of a file alone."""
        table = {"file": table} if isinstance(table, str) else table
        for key in table if isinstance(table, dict) else ():
            if key in ("preset", "format_version") or key in attrs.fields_dict(Scenario):
                raise InputError(f"{key} is under [{where}]; it belongs above the channel tables")
        check_keys(table, attrs.fields_dict(cls), where)
        if "file" not in table:
            raise InputError(f'{where} needs a key such as file = "channels.mat"')
        if isinstance(table.get("axes"), str):
            table = {**table, "axes": re.split(r"[\s,]+", table["axes"].strip())}
        with naming(where):
            return cls(**typed_fields(table, cls))

    def read(self, name: str, folder: Path, carrier_hz: float | None) -> Measured:
        """The channel `name`. A Touchstone file is read at `carrier_hz` unless told otherwise."""
        with open_file(self._path(folder)) as contents:
            if contents.format == "Touchstone":
                array = self._scattering(contents, carrier_hz)
            elif self.frequency_hz is not None:
                raise InputError("frequency_hz is for Touchstone files; use slice for this one")
            else:
                numbers = choose(contents.root, self.variable)[1]
                array = (sliced(numbers, self.slice) if self.slice else numbers).load()
            array = self._ports(self._arranged(array))
            check_amplitudes(name, array)
            if self.conjugate or self.gain_db:
                with np.errstate(invalid="ignore", over="ignore"):  # Reported just below.
                    array = (array.conj() if self.conjugate else array) * 10 ** (self.gain_db / 20)
            array = as_channel(name, array)
        ordered = self.axes is not None or contents.format == "Touchstone"
        return Measured(array, name, ordered, contents.from_matlab)

    def _path(self, folder: Path) -> Path:
        path = folder / as_path(self.file)
        return path if os.path.exists(path) else folder / as_path(self.file.replace("\\", "/"))

    def _scattering(self, contents: Contents, carrier_hz: float | None) -> Array:
        if self.variable not in (None, "S") or self.slice or self.axes:
            raise InputError(
                "a Touchstone file takes frequency_hz and ports, not variable, slice or axes"
            )
        matrices, grid = (choose(contents.root, key)[1].load() for key in ("S", "frequency_hz"))
        grid = grid.real
        if self.tx_ports is None or self.rx_ports is None:
            raise InputError(
                f"say which of its {matrices.shape[-1]} ports transmit and which receive, "
                "with tx_ports and rx_ports, counted from 1"
            )
        wanted = carrier_hz if self.frequency_hz is None else self.frequency_hz
        if wanted is None and len(grid) == 1:
            return matrices[0]
        span = f"{len(grid)} frequencies from {grid[0]:.9g} to {grid[-1]:.9g} Hz"
        if wanted is None:
            raise InputError(f"choose one of its {span} with frequency_hz")
        nearest = np.argsort(abs(grid - wanted))[:2]
        if abs(grid[nearest[0]] - wanted) > _FREQUENCY_TOLERANCE * wanted:
            near = " or ".join(f"{grid[k]:.9g}" for k in sorted(nearest))
            raise InputError(f"{wanted:.9g} Hz is not among its {span}: set frequency_hz to {near}")
        return matrices[nearest[0]]

    def _arranged(self, array: Array) -> Array:
        if self.axes is None:
            if array.ndim not in (2, 3):
                raise InputError(
                    f"the array is {show_shape(array.shape)}: keep at most trials, rx and tx "
                    "with slice, and name what is left with axes"
                )
            return array
        axes = [axis.strip().lower() for axis in self.axes]
        for axis in axes:
            if axis not in AXES:
                raise unknown_name("axis", axis, AXES)
        if len(set(axes)) < len(axes):
            raise InputError(f"axes names an axis twice: {axes}")
        shape = array.shape
        if array.ndim == 2 and axes[2:] == ["trials"]:  # MATLAB drops a last axis of length one.
            array = array[..., None]
        if array.ndim > len(axes):
            array = array.squeeze()
        if array.ndim != len(axes):
            raise InputError(
                f"axes names {len(axes)}, but the array is {show_shape(shape)}: "
                "pick one index of each other axis with slice"
            )
        absent = [axis for axis in AXES if axis not in axes]
        array = array.reshape(array.shape + (1,) * len(absent))
        return array.transpose([(axes + absent).index(axis) for axis in AXES])

    def _ports(self, array: Array) -> Array:
        for key, ports, axis in (("rx_ports", self.rx_ports, -2), ("tx_ports", self.tx_ports, -1)):
            if ports is None:
                continue
            size = array.shape[axis]
            if (
                not ports
                or len(set(ports)) < len(ports)
                or not 1 <= min(ports) <= max(ports) <= size
            ):
                raise InputError(
                    f"{key} must be different ports from 1 to {size}, not {list(ports)}"
                )
            array = array.take(np.array(ports) - 1, axis)
        return array


def as_channel(name: str, array: Array) -> Array:
    """A finite, read-only channel. One trial becomes a single matrix, which all trials share."""
    if isinstance(array.base, np.ndarray):
        read_only(array.base)  # The array is ours alone; locked, it need not be copied.
    array = check_array(name, read_only(array), (2, 3), CHANNEL_LAYOUT)
    return array[0] if array.shape[:-2] == (1,) else array
