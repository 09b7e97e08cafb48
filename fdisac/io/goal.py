"""The goal and the limits that a file states, in the words of `solve`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from fdisac.io.config import spelled
from fdisac.io.own_metrics import GOAL_KEYS as GOAL_KEYS
from fdisac.io.own_metrics import goal_key, metrics_in, with_metrics
from fdisac.model.checks import InputError
from fdisac.model.options import Options
from fdisac.model.scenario import Scenario

_TOP_KEYS = {"format_version", "preset", "class", *GOAL_KEYS, *attrs.fields_dict(Scenario)}


def goal_from_table(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The `GOAL_KEYS` of a table from `read_toml`, as checked keyword arguments for `solve`.

    Other keys are passed over. The word "none" leaves a goal or a limit out. A metric written
    "module:name" is imported, from `folder` if it is there.
    """
    goal = {}
    for key in GOAL_KEYS:
        stated = spelled(table.get(key))
        if isinstance(stated, Mapping):
            check_placed(stated, key)
            stated = {
                goal_key(name, folder): value
                for name, given in stated.items()
                if (value := spelled(given)) is not None
            }
        elif stated is not None and key.startswith("at_"):
            raise InputError(f"{key} must be a table of levels: [{key}], then sum_rate = 10")
        if stated not in (None, {}):
            goal[key] = goal_key(stated, folder)
    goal = with_metrics(goal, metrics_in([goal]))
    Options(**goal)
    return goal


def check_placed(keys: Iterable[str], where: str) -> None:
    """Refuse a top-level key that stands below the heading [`where`], and so is in that table."""
    if misplaced := sorted(_TOP_KEYS.intersection(keys)):
        above = "the channel tables" if where.startswith("channels") else "the first table"
        raise InputError(f"{misplaced[0]} is under [{where}]; it belongs above {above}")
