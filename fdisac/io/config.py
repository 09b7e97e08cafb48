"""TOML files as people save them, and their tables as typed values."""

import functools
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from fdisac.io.formats import looks_like_data
from fdisac.io.limits import MAX_DEPTH, MAX_TOML_BYTES, check_depth
from fdisac.io.reading import PathLike, check_version, existing_file, naming, read_text
from fdisac.model.checks import InputError, unknown_name

FORMAT_VERSION = 1
"""Of scenario and sweep files. A file that states none has version 1."""

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)")
_WORD = re.compile(r"[+-]?(true|false|inf)\b", re.IGNORECASE)
_MOST_REPAIRS = 100


def read_toml(path: PathLike, expected: str = "a TOML file") -> dict[str, Any]:
    """The table in a TOML file, with every key but a "module:name" in lower case.

    A byte-order mark, UTF-16, CRLF, and `True` for `true` make no difference. Two keys that
    differ only in letter case are refused. `format_version` is checked and taken out.
    `expected` ends the refusal of a data file: what was wanted, and what to do instead.
    """
    file = existing_file(path)
    with naming(file):
        try:
            table = _fold(_parse(read_text(file, MAX_TOML_BYTES)), 0)
        except InputError:
            if looks_like_data(file):
                raise InputError(f"this is a data file, not {expected}") from None
            raise
        check_version(table.pop("format_version", 1), FORMAT_VERSION)
    return table


def lowered(word: str) -> str:
    """In lower case, unless it names the user's code as "module:name"."""
    return word if ":" in word else word.lower()


def spelled(value: Any) -> Any:
    """`value` with its words `lowered`, and "none" as None, which TOML lacks."""
    if isinstance(value, list):
        return [spelled(entry) for entry in value]
    if not isinstance(value, str):
        return value
    word = lowered(value.strip())
    return None if word == "none" else word


def check_keys(table: Mapping[str, Any], known: Iterable[str], where: str) -> None:
    """Refuse a key of `table` that is not `known`, suggesting the nearest. `where` names it."""
    names = list(known)
    with naming(where):
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table of keys, not {table!r}")
        for key in table:
            if key not in names:
                raise unknown_name("key", key, names)


def typed_fields(table: Mapping[str, Any], cls: type) -> dict[str, Any]:
    """The values of `table`, each as the type that the attrs class `cls` gives its field."""
    from cattrs.errors import StructureHandlerNotFoundError

    fields = attrs.fields_dict(attrs.resolve_types(cls))
    values = {}
    for key, value in table.items():
        try:
            values[key] = _converter().structure(value, fields[key].type)
        except InputError as error:
            raise InputError(f"{key} {error}") from None
        except StructureHandlerNotFoundError:  # A union of shapes: the field's validator decides.
            values[key] = tuple(value) if isinstance(value, list) else value
        except (TypeError, ValueError) as error:
            raise InputError(f"{key} must be a list that fits it, not {value!r}") from error
    return values


@functools.cache
def _converter() -> Any:
    import cattrs

    converter = cattrs.Converter(detailed_validation=False)
    for kind in (bool, int, float, str):
        converter.register_structure_hook(kind, _exactly)
    return converter


def _exactly(value: Any, kind: type) -> Any:
    """cattrs would cast, and so take 2.5 for 2 and "false" for true."""
    if type(value) is kind:
        return value
    if kind is float and type(value) is int and abs(value) < 1e308:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "quoted text"}
    hint = " (without quotes)" if isinstance(value, str) else ""
    raise InputError(f"must be {wanted[kind]}{hint}, not {value!r}")


def _parse(text: str) -> dict[str, Any]:
    lines = text.split("\n")
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            check_depth(MAX_DEPTH + 1)
        except ValueError as error:
            problem = f"not valid TOML: {error}"
            if not (place := _PLACE.search(problem)):
                break
            row, column = int(place[1]) - 1, int(place[2]) - 1
            line = lines[row]
            word = _WORD.match(line, column)
            if not word or word[0].islower():
                problem += f": {line.strip()[:80]}{_hint(line)}"
                break
            lines[row] = line[:column] + word[0].lower() + line[word.end() :]
    raise InputError(problem)


def _hint(line: str) -> str:
    if "\\" in line:
        return "; write a path with / or in 'single quotes'"
    if re.search("[“”‘’„]", line):
        return "; use straight quotes"
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "; write decimals with a point"
    if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
        return f"; retype the character U+{ord(odd[0]):04X}"
    return ""


def _fold(value: Any, depth: int) -> Any:
    check_depth(depth)
    if isinstance(value, list):
        return [_fold(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    seen: dict[str, str] = {}
    for key in value:
        if (first := seen.setdefault(key.lower(), key)) != key:
            raise InputError(f"the keys {first!r} and {key!r} differ only in letter case")
    return {lowered(key): _fold(entry, depth + 1) for key, entry in value.items()}
