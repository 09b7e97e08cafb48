"""Write docs/api.md from the docstrings: `python docs/build_api.py`.

It covers each name in the `__all__` of a package, under the shortest path that exports it.
"""

import enum
import functools
import importlib
import inspect
import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "api.md"
HEAD = """\
# API reference

Built from the docstrings by `python docs/build_api.py`. A default shown as `…` is described in
the text. The source has type annotations for every argument."""
SECTION = re.compile(r"(Args|Attributes|Returns|Raises|Yields):\n")


def modules():
    """The packages, outermost first, and the one module that its package cannot import."""
    files = [file for top in ("bcdopt", "fdisac") for file in (ROOT / top).rglob("__init__.py")]
    names = [".".join(file.parent.relative_to(ROOT).parts) for file in files]
    return [importlib.import_module(n) for n in sorted([*names, "bcdopt.testing.strategies"])]


def escaped(text):
    """Prose in which Markdown finds no markup but code spans."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*<\[]|(?<!\w)_)", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def markdown(docstring):
    """The paragraphs of a docstring in Google's style."""
    paragraphs = []
    for paragraph in filter(None, inspect.cleandoc(docstring or "").split("\n\n")):
        if section := SECTION.match(paragraph):
            items = re.split(r"\n(?=\S)", textwrap.dedent(paragraph[section.end() :]))
            items = [re.sub(r"^(\*{0,2}\w+):", r"`\1`:", " ".join(item.split())) for item in items]
            paragraphs += [f"{section[1]}:", "\n".join(f"- {escaped(item)}" for item in items)]
        elif paragraph.startswith(("    ", ">>>")):
            paragraphs.append(f"```text\n{textwrap.dedent(paragraph)}\n```")
        else:
            paragraphs.append(escaped(paragraph))
    return paragraphs


class Elided:
    def __repr__(self):
        return "…"


def call(name, function, bound=False):
    """How to call it. Annotations and the repr of objects vary by version, and are left out."""

    def plain(parameter):
        default = parameter.default
        simple = default in (None, parameter.empty, ()) or type(default) in (bool, int, float, str)
        return parameter.replace(
            annotation=parameter.empty, default=default if simple else Elided()
        )

    parameters = list(inspect.signature(function).parameters.values())[bound:]
    return f"{name}{inspect.Signature([plain(p) for p in parameters if p.name[0] != '_'])}"


def members(cls):
    """The documented methods and properties, those of private base classes included."""
    own = [base for base in reversed(cls.__mro__) if base is cls or base.__name__[0] == "_"]
    for name, member in {n: m for base in own for n, m in vars(base).items()}.items():
        if name[0] == "_" and name not in ("__getitem__", "__call__", "__add__"):
            continue
        function = getattr(member, "__func__", member)
        if isinstance(member, property | functools.cached_property):
            yield name, member.__doc__
        elif inspect.isfunction(function):
            yield call(name, function, not isinstance(member, staticmethod)), function.__doc__


def entry(name, value):
    if not (inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))):
        return [f"### {name}", "A constant or a type alias."]
    parts = [f"### {name}"]
    if not inspect.isclass(value):
        return [*parts, f"`{call(name, value)}`", *markdown(value.__doc__)]
    if issubclass(value, enum.Enum):
        parts.append(", ".join(f"`{item.name}`" for item in value))
    elif issubclass(value, tuple):
        parts.append(f"`{call(name, value.__new__, bound=True)}`")
    else:
        built = inspect.isfunction(value.__init__)
        base = next(base for base in value.__mro__[1:] if base.__name__[0] != "_")
        opening = f"`{call(name, value.__init__, bound=True) if built else name}`"
        parts.append(opening if base is object else f"{opening}, a subclass of `{base.__name__}`")
    parts += markdown(value.__doc__)
    for title, docstring in members(value):
        if docstring:
            first, *rest = markdown(docstring)
            parts += [f"**`{title}`**: {first}", *rest]
    return parts


def build():
    """The text of the page."""
    seen, contents, sections = set(), [], []
    for module in modules():
        entries = []
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            if (name, id(value)) not in seen and not inspect.ismodule(value):
                seen.add((name, id(value)))
                entries += entry(name, value)
        if entries:
            title, (summary, *rest) = module.__name__, markdown(module.__doc__) or [""]
            contents.append(f"- [{title}](#{title.replace('.', '')}): {' '.join(summary.split())}")
            sections += [f"## {title}", summary, *rest, *entries]
    return "\n\n".join([HEAD, "\n".join(contents), *sections]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
