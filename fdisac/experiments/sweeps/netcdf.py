"""NetCDF-4 files as plain arrays.

This goes to h5netcdf and not through xarray, which with the Dask that it looks for takes a
second to import: time in which no worker helps.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from fdisac.io.atomic import atomic_path
from fdisac.model.checks import Array

_BLOCK = 2**16


class Variable(NamedTuple):
    """An array with the names of its axes, in the form that xarray takes."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any]


@attrs.frozen(eq=False)
class Contents:
    """What a file holds. Text is in arrays of objects."""

    variables: dict[str, Variable]
    coordinates: dict[str, Variable]
    attributes: dict[str, Any]

    def __getitem__(self, name: str) -> Array:
        return (self.variables | self.coordinates)[name].values


class Blank:
    """A file with the names, shapes and attributes of some contents, and no numbers yet.

    Making it is most of the time that a small file takes, so a sweep does that while workers solve.
    """

    def __init__(self, contents: Contents) -> None:
        import h5netcdf
        import h5py

        buffer, everything = io.BytesIO(), contents.coordinates | contents.variables
        self.texts = _texts(contents)
        with h5netcdf.File(buffer, "w") as file:
            file.attrs.update(contents.attributes)
            file.dimensions = {
                dimension: size
                for dimensions, values, _ in everything.values()
                for dimension, size in zip(dimensions, values.shape, strict=True)
            }
            for name, (dimensions, values, attributes) in everything.items():
                storage: dict[str, Any] = {"dtype": h5py.string_dtype(), "data": values}
                if not values.dtype.hasobject:
                    storage = {"dtype": values.dtype, "chunks": _block(values), "fletcher32": True}
                    storage |= {"compression": "gzip"} if values.dtype.kind == "i" else {}
                stored = file.create_variable(name, dimensions, **storage)
                stored.attrs.update(attributes)
                if name in contents.variables and (labels := _extra_labels(contents, dimensions)):
                    stored.attrs["coordinates"] = " ".join(labels)
        self.data = buffer.getvalue()


def write_netcdf(contents: Contents, path: Path, blank: Blank | None = None) -> None:
    """Write atomically. Numbers carry checksums, so that damage is an error when they are read.

    A `blank` made from an earlier stage of the same contents is used, unless a text has changed.
    """
    import h5py

    if blank is None or blank.texts != _texts(contents):
        blank = Blank(contents)
    with atomic_path(path) as temporary:
        temporary.write_bytes(blank.data)
        with h5py.File(temporary, "r+") as file:
            for name, (_, values, _) in (contents.coordinates | contents.variables).items():
                if not values.dtype.hasobject:
                    file[name][...] = values


def _texts(contents: Contents) -> list[Any]:
    everything = contents.coordinates | contents.variables
    return [values.tolist() for _, values, _ in everything.values() if values.dtype.hasobject]


def _block(values: Array) -> tuple[int, ...]:
    """A block of at most `_BLOCK` neighbouring entries."""
    room, sizes = _BLOCK, []
    for size in reversed(values.shape):
        parts = -(-size // room)
        sizes.append(-(-size // parts))
        room //= sizes[-1]
    return tuple(reversed(sizes))


def _extra_labels(contents: Contents, dimensions: tuple[str, ...]) -> list[str]:
    """The coordinates along `dimensions` that are not named after one."""
    return [
        name
        for name, coordinate in contents.coordinates.items()
        if name not in dimensions and coordinate.dimensions[0] in dimensions
    ]


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes of the file alone."""
    import h5netcdf

    with h5netcdf.File(path, "r") as file:
        return dict(file.attrs)


def read_netcdf(path: Path) -> Contents:
    """Read the whole of a file."""
    import h5netcdf

    with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
        variables = {
            name: Variable(stored.dimensions, np.asarray(stored[...]), dict(stored.attrs))
            for name, stored in file.variables.items()
        }
        labels, attributes = set(file.dimensions), dict(file.attrs)
    for variable in variables.values():
        labels.update(variable.attributes.pop("coordinates", "").split())
    coordinates = {name: variables.pop(name) for name in list(variables) if name in labels}
    return Contents(variables, coordinates, attributes)
