"""Sweep files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from fdisac.dispatch import Method, find_method
from fdisac.experiments.sweeps.axes import SOLVE_FIELDS, check_field, limit_of, listed
from fdisac.experiments.sweeps.definition import Sweep, default_metrics, grid_of
from fdisac.experiments.sweeps.imported import ACCEPTED, ImportedMethod
from fdisac.experiments.sweeps.limits import check_points
from fdisac.io.config import check_keys, read_toml, spelled, typed_fields
from fdisac.io.doubts import doubt_frequency
from fdisac.io.goal import GOAL_KEYS, goal_from_table
from fdisac.io.imported import Reference, check_settings
from fdisac.io.override import SIDES, overridden
from fdisac.io.own_metrics import goal_key, import_metric, metrics_in
from fdisac.io.reading import as_path, naming
from fdisac.io.scenario import as_meant, load_goal, load_scenario, scenario_from_table
from fdisac.metrics.metric import Metric
from fdisac.model.checks import InputError, check_number
from fdisac.model.options import Options, Weights
from fdisac.model.scenario import Scenario

_NUMBERS = ("trials", "seed", "chunk_trials", *SOLVE_FIELDS)
_CLASS = re.compile(r"[^:]{2,}:\s*\w+")
_EXPECTED = (
    'a sweep file. A sweep file takes channels through scenario = "scenario.toml", and '
    "`fdisac inspect FILE` prints such a scenario"
)


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read a sweep file: the fields of `Sweep`, in TOML. Paths are relative to the file.

    Whatever is written "module:name" is imported, so read only files that you would run.
    """
    table = read_toml(path, _EXPECTED)
    folder = as_path(path).parent
    with naming(path):
        if not table:
            raise InputError("it is empty; a sweep sets methods, priorities, trials or [vary]")
        _check_places(table)
        check_keys(table, attrs.fields_dict(Sweep), "sweep")
        numbers = {key: spelled(table[key]) for key in _NUMBERS if key in table}
        fields = typed_fields(numbers, Sweep)
        inherited: dict[str, Any] = {}
        if "scenario" in table:
            fields["scenario"], inherited = _scenario(table["scenario"], folder)
        limited: list[Metric] = []
        if "vary" in table:
            scenario = fields.get("scenario") or Scenario()
            fields["vary"], limited = _vary(table["vary"], scenario, folder)
        if "weights" in table:
            fields["weights"] = [_weights(entry) for entry in _several(table["weights"])]
        if "methods" in table:
            fields["methods"] = _methods(_several(table["methods"]), folder)
        if "priorities" in table:
            fields["priorities"] = spelled(_several(table["priorities"]))
        metrics = [_metric(entry, folder) for entry in _several(table.get("metrics", []))] + limited
        goal = overridden(inherited, _asked(table, fields.get("vary", {}), folder), metrics)
        if "metrics" in table:
            return Sweep(**fields, **goal, metrics=metrics)
        if not limited:
            return Sweep(**fields, **goal)
        sweep = Sweep(**fields, **goal, metrics=limited)
        return attrs.evolve(sweep, metrics=default_metrics(grid_of(sweep)))


def _check_places(table: dict[str, Any]) -> None:
    """Name the right place for a known key that stands in the wrong one."""
    for key in attrs.fields_dict(Scenario):
        if key in table:
            raise InputError(f"{key} belongs under [scenario], or under [vary] as a list")
    sections = {"scenario": GOAL_KEYS, "vary": (*SOLVE_FIELDS, *SIDES)}
    for section, own in (sections | dict.fromkeys(GOAL_KEYS, ())).items():
        for key in table[section] if isinstance(table.get(section), dict) else ():
            if key in attrs.fields_dict(Sweep) and key not in own:
                raise InputError(f"{key} belongs at the top of the file, not under [{section}]")


def _asked(table: dict[str, Any], vary: dict[Any, Any], folder: Path) -> dict[str, Any]:
    """What the sweep itself sets or varies of the goal. A level that is varied is None."""
    goal = goal_from_table(table, folder)
    varied = [field for key in vary for field in (key if isinstance(key, tuple) else (key,))]
    keys = ["weights" if key == "priorities" else key for key in (*table, *varied)]
    asked = {key: goal.get(key) for key in keys}
    for side in SIDES:
        names = list(table[side]) if isinstance(table.get(side), dict) else []
        names += [limit[1] for limit in map(limit_of, varied) if limit and limit[0] == side]
        asked[side] = dict.fromkeys(goal_key(name, folder) for name in names) | goal.get(side, {})
    return asked


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _scenario(given: Any, folder: Path) -> tuple[Scenario, dict[str, Any]]:
    """The scenario, and the goal that comes with it."""
    if isinstance(given, str) and _CLASS.fullmatch(given.strip()):
        given = {"class": given}
    if isinstance(given, str):
        path = folder / as_path(given.strip().replace("\\", "/"))
        return load_scenario(path, ignore_goal=True), load_goal(path)
    return scenario_from_table(given, folder), goal_from_table(given, folder)


def _entries(vary: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML makes a table of a key with a dot that is not in quotes."""
    for key, given in vary.items():
        if key in SIDES and isinstance(given, dict):
            yield from ((f"{key}.{name}", levels) for name, levels in given.items())
        else:
            yield key, given


def _vary(
    table: Any, scenario: Scenario, folder: Path
) -> tuple[dict[Any, list[Any]], list[Metric]]:
    """The axes, and the metrics that their limits name as "module:name"."""
    if not isinstance(table, dict):
        raise InputError(f"vary must be a table of lists, not {table!r}")
    check_points(len(given) for _, given in _entries(table) if isinstance(given, list))
    vary: dict[Any, list[Any]] = {}
    limited: list[Metric] = []

    def by_name(field: str) -> str:
        if not (limit := limit_of(field)) or ":" not in field:
            return field
        limited.append(metric := goal_key(limit[1], folder))
        metrics_in([], [metric])  # Refuses one without a name.
        return f"{limit[0]}.{metric.name}"

    for key, given in _entries(table):
        fields = tuple(by_name(field.strip()) for field in key.split(","))
        if "measured" in fields:
            raise InputError("vary: measured channels come from the scenario, and are not varied")
        for field in fields:
            check_field(field, scenario)
        name = fields if len(fields) > 1 else fields[0]
        if name in vary:
            raise InputError(f"{key} is varied twice")
        values = listed(f"vary.{key}", given)
        with naming("vary"):
            vary[name] = [_typed(fields, value, type(scenario)) for value in values]
        for position, field in enumerate(fields):
            each = [v for v in vary[name] if not isinstance(v, tuple) or len(v) == len(fields)]
            doubt_frequency(field, [v[position] if isinstance(v, tuple) else v for v in each])
    return vary, limited


def _typed(fields: tuple[str, ...], value: Any, kind: type[Scenario]) -> Any:
    if len(fields) > 1 and isinstance(value, tuple):
        if len(value) != len(fields):
            return value
        return tuple(_typed((field,), x, kind) for field, x in zip(fields, value, strict=True))
    own = fields[0] in attrs.fields_dict(kind).keys() - attrs.fields_dict(Scenario).keys()
    value = as_meant(fields[0], value, kind) if own else spelled(value)
    if value is None:
        return None
    if limit_of(fields[0]):
        if isinstance(value, tuple):
            return tuple(check_number(f"each level of {fields[0]}", level) for level in value)
        return check_number(fields[0], value)
    owner = Options if fields[0] in SOLVE_FIELDS else kind
    plain = list(value) if isinstance(value, tuple) else value
    return typed_fields({fields[0]: plain}, owner)[fields[0]]


def _weights(table: Any) -> Weights:
    check_keys(table, attrs.fields_dict(Weights), "weights")
    with naming("weights"):
        return Weights(**typed_fields(table, Weights))


def _metric(entry: Any, folder: Path) -> Any:
    """An entry of `Sweep.metrics`."""
    settings = dict(entry) if isinstance(entry, dict) else {"metric": entry}
    name, label = spelled(settings.pop("metric", None)), settings.pop("label", None)
    if not isinstance(name, str) or ":" not in name:
        if isinstance(entry, dict):
            raise InputError(
                f'unknown metric {entry}; a table is written {{metric = "module:name", level = 3}}'
            )
        return name
    metric = import_metric(name, folder, settings)
    if label is None and isinstance(metric, Metric):
        return metric
    return {name.partition(":")[2].strip() if label is None else str(label): metric}


def _methods(entries: list[Any], folder: Path) -> dict[str, str | Method]:
    methods: dict[str, str | Method] = {}
    for entry in entries:
        settings = dict(entry) if isinstance(entry, dict) else {"method": entry}
        name, label = settings.pop("method", None), settings.pop("label", None)
        if not isinstance(name, str) or not isinstance(label, str | None):
            raise InputError(
                f'each of methods must be a name, or a table as {{method = "nsp", label = "mine", '
                f"radar_share = 0.9}}, not {entry!r}"
            )
        default, method = _method(name, settings, folder)
        label = default if label is None else label
        if label in methods:
            raise InputError(f'two methods are called {label!r}; give each a label = "..."')
        methods[label] = method
    return methods


def _method(name: str, settings: dict[str, Any], folder: Path) -> tuple[str, str | Method]:
    """The default label and the method."""
    if ":" in name:
        form = 'a method of your own is written "module:function"'
        imported = ImportedMethod(reference := Reference.parse(name, folder, form), settings)
        _check_settings(reference.target("function"), settings, name)
        find_method(imported.__wrapped__)
        return reference.name, imported
    name = name.strip().lower()
    kind: Any = type(find_method(name))
    if not settings:
        return name, name
    _check_settings(kind, settings, name)
    settings = {key: spelled(value) for key, value in settings.items()}
    with naming(f"method {name!r}"):
        return name, kind(**typed_fields(settings, kind) if attrs.has(kind) else settings)


def _check_settings(target: Any, settings: dict[str, Any], name: str) -> None:
    given = () if isinstance(target, type) else ("problem", "options")
    check_settings(target, given, settings, f"method {name!r}", ACCEPTED if given else "")
