"""A user's method that a sweep file names as "module:function"."""

import functools
import hashlib
import importlib
import sys
import types
from pathlib import Path
from typing import Any

import attrs

from fdisac.dispatch import Method
from fdisac.model.beams import Beams
from fdisac.model.checks import InputError, unknown_name
from fdisac.model.options import Options
from fdisac.model.problem import Problem

ACCEPTED = (
    '"module:name" may name a function (problem, options) -> Beams, a class, or a configured '
    "instance. For a function that makes a method, write instance = make(...) in the module and "
    'name "module:instance"'
)


@attrs.frozen
class ImportedMethod:
    """A function, an instance or a class to be made, with its settings.

    A module beside the sweep file travels as source, so that every worker runs the same text
    even if it cannot see the file, or the file is edited meanwhile.
    """

    module: str
    name: str
    settings: dict[str, Any]
    path: Path | None = None
    source: bytes = attrs.field(default=b"", repr=False)

    def __call__(self, problem: Problem, options: Options) -> Beams:
        beams = self.__wrapped__(problem, options)
        if callable(beams):
            raise InputError(f"it returns a method, not beams. {ACCEPTED}")
        return beams

    @functools.cached_property
    def __wrapped__(self) -> Method:
        """The method itself, which is what identifies the sweep."""
        target = self.target()
        if isinstance(target, type):
            return target(**self.settings)
        return functools.partial(target, **self.settings) if self.settings else target

    def target(self) -> Any:
        """The function, instance or class."""
        try:
            if self.path is None:
                module = importlib.import_module(self.module)
            else:
                module = _execute(self.path, self.source)
        except (Exception, SystemExit) as error:
            place = self.path or f"{self.module!r}, which is not beside the sweep file"
            raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from error
        known = [name for name, value in vars(module).items() if callable(value)]
        if not callable(getattr(module, self.name, None)):
            raise unknown_name(f"function in {self.module}", self.name, known)
        return getattr(module, self.name)


def import_method(reference: str, settings: dict[str, Any], folder: Path) -> ImportedMethod:
    """The method "module:function", looked for in `folder` and then among installed modules."""
    module, _, name = (part.strip() for part in reference.partition(":"))
    if not module or not name.isidentifier():
        raise InputError(f'a method of your own is written "module:function", not {reference!r}')
    path = folder / (module if module.endswith(".py") else f"{module.replace('.', '/')}.py")
    if path.is_file():
        return ImportedMethod(module, name, settings, path.resolve(), path.read_bytes())
    if module.endswith(".py"):
        raise InputError(f"there is no file {path}")
    return ImportedMethod(module, name, settings)


@functools.cache
def _execute(path: Path, source: bytes) -> types.ModuleType:
    # The digest keeps apart modules of one name from two folders.
    module = types.ModuleType(f"{path.stem}_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # It may import its neighbours, as a script can.
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module
