"""Write api.md from the docstrings. A test checks that the page is up to date."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

import lqestim as lq

PAGE = Path(__file__).with_name("api.md")
GROUPS = {
    "models": "Queues and inputs",
    "estimators": "Estimators",
    "inference": "Inference",
    "io": "Files",
}
#: The public modules, each with whether users call its names, or only meet them.
MODULES = {"results": False, "laws": False, "datasets": True, "plotting": True, "exceptions": False}
FIELD_SECTIONS = {"Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also"}
INTRODUCTION = """\
# API reference

`make api` writes this page from the docstrings, which also hold an example for each name.
"""


def signature(name: str, function: object) -> str:
    full = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    parameters = [p for p in parameters if p.name not in ("self", "cls")]
    return f"{name}{full.replace(parameters=parameters, return_annotation=full.empty)}"


def fields(body: str) -> str:
    """A numpydoc section of names with indented descriptions, as a list."""
    lines = []
    for head, rest in re.findall(r"^(\S.*)((?:\n(?: .*)?)*)$", body, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        lines.append(f"- `{name}`" + (f" ({kind})" if kind else ""))
        lines.append(textwrap.indent(textwrap.dedent(rest).strip(), "  "))
    return "\n".join(filter(None, lines))


def markdown(documented: object) -> str:
    text = re.sub(r":\w+:`~?([^`]+)`", r"`\1`", inspect.getdoc(documented) or "")
    text = text.replace("``", "`").replace("::\n", ":\n")
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    parts = [summary.strip()]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title != "Examples":
            parts += [f"*{title}*", fields(body) if title in FIELD_SECTIONS else body.strip()]
    return "\n\n".join(parts)


def members(cls: type) -> dict[str, tuple[type, object]]:
    """Our public methods and properties of a class, each with the class that documents it."""
    found = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("lqestim") else ():
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if is_code and not name.startswith("_") and member.__doc__:
                found[name] = base, getattr(cls, name)
    return dict(sorted(found.items()))


def entry(name: str, public: object, seen: dict[tuple[type, str], str], call: bool = True) -> str:
    """A function or a class. A method that several classes share is described once."""
    parts = [f"### {name}"]
    if call:
        parts.append(f"```python\n{signature(name, public)}\n```")
    parts.append(markdown(public))
    shared: dict[str, list[str]] = {}
    for method, (owner, member) in members(public).items() if inspect.isclass(public) else ():
        first = seen.setdefault((owner, method), name)
        if first != name:
            shared.setdefault(first, []).append(f"`{method}`")
        else:
            title = method if isinstance(member, property) else signature(method, member)
            parts += [f"#### `{title}`", markdown(member)]
    for first, methods in shared.items():
        parts.append(f"As in [{first}](#{first.lower()}): {', '.join(methods)}.")
    return "\n\n".join(parts)


def page() -> str:
    parts, seen = [INTRODUCTION.strip()], {}
    for package, title in GROUPS.items():
        names = [name for name in lq.__all__ if f".{package}." in getattr(lq, name).__module__]
        parts += [f"## {title}", *(entry(name, getattr(lq, name), seen) for name in names)]
    for name, call in MODULES.items():
        module = importlib.import_module(f"lqestim.{name}")
        parts += [f"## lqestim.{name}", markdown(module)]
        parts += [entry(each, getattr(module, each), seen, call) for each in module.__all__]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
