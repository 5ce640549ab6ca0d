"""Each package imports only those before it, in Python and in C++, so there is no circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "sdis_gr"
LAYERS = re.findall(
    r"`(\w+)`", " ".join(re.findall(r"^\| \d+ \| ([^|]*)", (ROOT / "docs/contributing.md").read_text(), re.M))
)
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_by(source):
    """The project's modules, wherever in the file they are imported."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                names.add(
                    whole if whole.removeprefix("sdis_gr.") in MODULES or alias.name == "_kernel" else node.module
                )
    return {name.removeprefix("sdis_gr.") for name in names if name.startswith("sdis_gr.")}


def against_the_order(layer, imported):
    return sorted(name for name in imported if LAYERS.index(name.split(".")[0]) > LAYERS.index(layer))


def test_the_manual_lists_every_package_once():
    assert sorted(LAYERS) == sorted({name.split(".")[0] for name in MODULES})


@pytest.mark.parametrize("line", ["import sdis_gr.receiver.history", "def f():\n from sdis_gr.receiver import history"])
def test_an_import_against_the_order_is_seen(line):
    assert against_the_order("acquisition", imported_by(line)) == ["receiver.history"]


def test_python_imports_keep_the_order():
    graph = {name: imported_by(path.read_text()) for name, path in MODULES.items()}
    assert not {name: wrong for name in graph if (wrong := against_the_order(name.split(".")[0], graph[name]))}
    assert set(TopologicalSorter(graph).static_order()) >= set(MODULES)  # raises on a circle within a package


def test_cpp_includes_keep_the_order():
    sources = [
        path for top in ("include/sdis_gr", "lib") for path in (ROOT / top).rglob("*") if path.suffix in (".h", ".cc")
    ]
    assert sources
    for path in sources:
        layer = next(part for part in path.relative_to(ROOT).parts if part in LAYERS)
        assert not against_the_order(layer, re.findall(r'#include "(?:sdis_gr/)?(\w+)/', path.read_text())), path
