"""Results as a labelled dataset, and its NetCDF file."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fdisac.experiments.sweeps.chunks import STATUSES
from fdisac.experiments.sweeps.table import Table
from fdisac.io.atomic import atomic_path
from fdisac.io.reading import as_path
from fdisac.model.checks import InputError

if TYPE_CHECKING:
    import xarray

FORMAT = "fdisac-sweep"
FORMAT_VERSION = 1
RESULTS_FILE = "results.nc"
MANIFEST_FILE = "sweep.json"

_UNITS = {
    "db": "dB",
    "dbm": "dBm",
    "deg": "degree",
    "hz": "Hz",
    "m": "m",
    "m2": "m2",
    "mps": "m/s",
    "rate": "bit/s/Hz",
}


def header() -> dict[str, Any]:
    """What opens every stored description of a sweep."""
    from fdisac import __version__

    return {"format": FORMAT, "format_version": FORMAT_VERSION, "fdisac_version": __version__}


def check_header(stored: Any, path: Path) -> None:
    """Refuse a file that is not ours, or is of a newer format."""
    ours = isinstance(stored, dict) and stored.get("format") == FORMAT
    if not ours or not isinstance(stored.get("format_version"), int | np.integer):
        raise InputError(f"{path} was not written by a fdisac sweep")
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {stored['format_version']}, but this release reads up to "
            f"{FORMAT_VERSION}: upgrade fdisac"
        )


def encode(table: Table, description: dict[str, Any]) -> "xarray.Dataset":
    """The dataset as it is stored: `status` and `error` are small integers."""
    import xarray

    sweep, grid = table.sweep, table.grid
    dimensions = (*(axis.name for axis in grid.axes), "method", "trial")
    drawn = (*(grid.axes[n].name for n in grid.drawn), "trial")
    flags = {
        "flag_values": np.arange(len(STATUSES), dtype=np.int8),
        "flag_meanings": " ".join(STATUSES),
    }
    # Sorted, so that the codes do not depend on the order in which chunks came in.
    texts, codes = np.unique(np.array(list(table.error_codes), object), return_inverse=True)
    variables: dict[str, Any] = {
        name: (dimensions, values, _units(name))
        for name, values in zip(sweep.metrics, table.values, strict=True)
    }
    for name, share in (("half_duplex_rate", 0.5), ("full_duplex_rate", 1.0)):
        variables[name] = (drawn, share * table.full_duplex_rate, _units(name))
    variables["status"] = (dimensions, table.status, flags)
    variables["error"] = (dimensions, codes.astype(np.int32)[table.error])
    variables["error_text"] = ("error_code", texts)
    coordinates: dict[str, Any] = {
        name: (axis.name, values, _units(name))
        for axis in grid.axes
        for name, values in axis.coordinates().items()
    }
    coordinates |= {"method": list(sweep.methods), "trial": np.arange(sweep.trials)}
    settings = {name: value for name, value in description.items() if name != "scenario"}
    attributes = header() | {
        "seed": int(sweep.seed) if sweep.seed < 2**63 else str(sweep.seed),
        "scenario": json.dumps(description["scenario"]),
        "sweep": json.dumps(settings),
    }
    return xarray.Dataset(variables, coordinates, attributes)


def decode(stored: "xarray.Dataset") -> "xarray.Dataset":
    """The dataset as users get it: `status` and `error` are text."""
    status, error = stored["status"], stored["error"]
    meanings = np.array(status.attrs["flag_meanings"].split(), object)
    texts = stored["error_text"].values.astype(object)
    return stored.drop_vars("error_text").assign(
        status=(status.dims, meanings[status.values]), error=(error.dims, texts[error.values])
    )


def _units(name: str) -> dict[str, str]:
    unit = _UNITS.get(name.rpartition("_")[2])
    return {"units": unit} if unit else {}


def write_results(stored: "xarray.Dataset", path: Path) -> None:
    """Write an encoded dataset. Checksums make damage an error, not a wrong number."""
    encoding: dict[Any, dict[str, Any]] = {
        name: {"fletcher32": True} for name in stored.data_vars if name != "error_text"
    }
    for name in ("status", "error"):
        encoding[name] |= {"zlib": True, "complevel": 1}
    with atomic_path(path) as temporary:
        stored.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


def load_results(folder: str | os.PathLike[str]) -> "xarray.Dataset":
    """The results of a finished sweep, from its folder or its NetCDF file."""
    import xarray

    path = as_path(folder)
    if path.is_dir():
        if (path / MANIFEST_FILE).exists() and not (path / RESULTS_FILE).exists():
            raise InputError(f"the sweep in {path} has not finished: run it again to go on")
        path /= RESULTS_FILE
    if not path.is_file():
        raise InputError(f"there are no sweep results at {path}")
    try:
        with xarray.open_dataset(path, engine="h5netcdf") as stored:
            check_header(stored.attrs, path)
            # Results that a user saved again with `to_netcdf` are text already.
            return decode(stored.load()) if "error_text" in stored else stored.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not NetCDF: {error}") from error
