"""The layout that docs/contributing.md describes."""

import ast
import collections
import graphlib
import importlib
import inspect
import re
from pathlib import Path

import pytest

import lqestim as lq

PACKAGE = Path(lq.__file__).parent
#: From the bottom up. The other modules directly in the package lie below all of these.
LAYERS = [
    {"_base"},
    {"distributions"},
    {"models"},
    {"records"},
    {"methods"},
    {"estimators"},
    {"inference"},
    {"plotting", "io", "datasets"},
    {"report"},
    {"cli"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
#: These only gather names for users, from several packages.
FACADES = {"laws", "results"}


def nodes(package):
    for path in (PACKAGE / package).rglob("*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imported_names(path):
    """The dotted name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(HEIGHT)


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_imports_run_one_way(package):
    for path in (PACKAGE / package).rglob("*.py"):
        for top, *rest in imported_names(path):
            if top == "lqestim" and rest and rest[0] != package:
                home = lq._HOMES.get(rest[0], rest[0]).split(".")[0]
                assert HEIGHT.get(home, -1) < HEIGHT[package], f"{path} imports {home}"
                assert home not in FACADES, f"{path} imports {home}"


def test_packages_use_only_what_the_others_list():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0]
        for top, other, *rest in (names for names in imported_names(path) if len(names) > 2):
            if top == "lqestim" and other in HEIGHT and other != own:
                listed = vars(importlib.import_module(f"lqestim.{other}"))
                is_offered = rest[0] in listed and not inspect.ismodule(listed[rest[0]])
                assert len(rest) == 1 and is_offered, f"{path} imports {other}.{rest}"


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_private_attributes_stay_within_their_package(package):
    defined, used = set(dir(collections.namedtuple("Any", ""))), []
    for path, node in nodes(package):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            if is_own and isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
            elif not is_own:
                used.append((path.name, node.attr))
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            used.append((path.name, str(getattr(node.args[1], "value", ""))))
    private = [item for item in used if re.match("_[a-z]", item[1])]
    assert [item for item in private if item[1] not in defined] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. Those for type checking alone do not."""
    graph = {}
    for path in PACKAGE.rglob("_[a-z]*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        graph[name] = {node.module for node in imports}
        graph[name] |= {f"{node.module}.{each.name}" for node in imports for each in node.names}
    graphlib.TopologicalSorter(graph).prepare()


def test_other_libraries_are_used_through_their_public_names():
    for path in PACKAGE.rglob("*.py"):
        for top, *rest in imported_names(path):
            assert top == "lqestim" or not any(name.startswith("_") for name in rest), path


def test_every_public_name_is_typed_and_documented():
    typed = {names[-1] for names in imported_names(PACKAGE / "__init__.py")}
    for name in lq.__all__:
        public = getattr(lq, name)
        assert name in typed
        assert ">>>" in public.__doc__, f"{name} has no example"
        for member, value in inspect.getmembers(public, inspect.isfunction):
            if not member.startswith("_") and value.__module__.startswith("lqestim"):
                assert inspect.getdoc(getattr(public, member)), f"{name}.{member} has no docstring"
