"""One flat record of named values, as a MATLAB, NumPy or JSON file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from fdisac.io.atomic import atomic_path
from fdisac.io.formats.matlab import check_mat
from fdisac.io.formats.numpy_files import read_npz
from fdisac.io.limits import MAX_TEXT_BYTES, within_limits
from fdisac.io.parts import join_complex
from fdisac.io.reading import read_text
from fdisac.model.checks import Array

SUFFIXES = (".mat", ".npz", ".json")


def write_record(record: dict[str, Any], file: Path) -> None:
    """Write atomically, in the format of the suffix."""
    write = {".mat": _write_mat, ".npz": _write_npz, ".json": _write_json}[file.suffix.lower()]
    with atomic_path(file) as temporary:
        write(record, temporary)


def read_record(file: Path) -> Any:
    """The values as the format keeps them: types and axes of length one may be lost."""
    read = {".mat": _read_mat, ".npz": read_npz, ".json": _read_json}[file.suffix.lower()]
    with within_limits(file):
        return read(file)


def single(value: Any, kind: type) -> Any:
    """One stored value as that type, or None if it is unset."""
    array = np.asarray(() if value is None else value)
    return kind(array.item()) if array.size else None


def plain(array: Array, *, keep_infinity: bool = False) -> Any:
    """An array as JSON values. What is not finite is None, unless it is kept as text."""
    if array.dtype.kind == "c":
        return {"real": plain(array.real), "imag": plain(array.imag)}
    if array.dtype.kind != "f":
        return array.tolist()
    values = array.astype(object)
    values[~np.isfinite(array)] = None
    if keep_infinity:
        values[array == np.inf], values[array == -np.inf] = "Infinity", "-Infinity"
    return values.tolist()


def _write_json(record: dict[str, Any], path: Path) -> None:
    texts = {name: plain(np.asarray(value), keep_infinity=True) for name, value in record.items()}
    lines = (f'  "{name}": {json.dumps(value, allow_nan=False)}' for name, value in texts.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _read_json(path: Path) -> Any:
    def revive(table: dict[str, Any]) -> Any:
        if table.keys() != {"real", "imag"}:
            return table
        return join_complex(np.asarray(table["real"], float), np.asarray(table["imag"], float))

    return json.loads(read_text(path, MAX_TEXT_BYTES), object_hook=revive)


def _write_npz(record: dict[str, Any], path: Path) -> None:
    arrays = {name: np.asarray(() if value is None else value) for name, value in record.items()}
    with path.open("wb") as file:  # Given a name, NumPy would append .npz to .NPZ.
        np.savez_compressed(file, allow_pickle=False, **arrays)


def _write_mat(record: dict[str, Any], path: Path) -> None:
    from scipy.io import savemat

    def for_matlab(value: Any) -> Any:
        array = np.asarray(np.empty((0, 0)) if value is None else value)
        if array.dtype.kind == "U":
            return array.astype(object) if array.ndim else array.item()
        # MATLAB rounds whatever is computed from an integer type.
        return array.astype(float) if array.dtype.kind in "iu" else array

    variables = {name: for_matlab(value) for name, value in record.items()}
    savemat(path, variables, appendmat=False, do_compression=True, oned_as="column")


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_mat(path)
    stored = loadmat(path, appendmat=False, squeeze_me=True, spmatrix=False)
    return {name: value for name, value in stored.items() if not name.startswith("__")}
