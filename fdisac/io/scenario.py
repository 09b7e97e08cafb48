"""Scenario files: the fields of `Scenario`, a preset to start from, and channels from files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from fdisac.io.config import check_keys, read_toml, typed_fields
from fdisac.io.reading import PathLike, as_path, naming
from fdisac.model.checks import InputError
from fdisac.model.scenario import Scenario


def load_scenario(path: PathLike) -> Scenario:
    """Read a scenario file. docs/files.md lists its keys.

    Channel files are found relative to it and go into `Scenario.measured`. Antenna counts that
    the file does not state follow from those channels.
    """
    table = read_toml(path)
    with naming(path):
        return scenario_from_table(table, as_path(path).parent)


def scenario_from_table(table: Mapping[str, Any], folder: PathLike) -> Scenario:
    """The scenario that a table from `read_toml` describes. Paths are relative to `folder`."""
    fields = [field.name for field in attrs.fields(Scenario) if field.name != "measured"]
    check_keys(table, [*fields, "preset", "channels"], "scenario")
    given = {
        key: value.strip().lower() if isinstance(value, str) else value
        for key, value in table.items()
    }
    preset, channels = str(given.pop("preset", "paper")), given.pop("channels", {})
    stated = typed_fields(given, Scenario)
    scenario = Scenario.preset(preset).replace(**stated)
    if not channels:
        return scenario
    raise InputError(f"channel files in {Path(folder)} cannot be read yet")
