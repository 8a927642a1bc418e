"""Imports run one way, and the library loads light."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import smq_core as smq

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"errors", "size_limits", "cancellation", "caching", "text_files", "csv_files", "whole_files", "assets", "units"}
    | {"compiling"},
    {"linalg"},
    {"models"},
    {"chains", "catalogue"},
    {"results"},
    {"simulation"},
    {"solvers"},
    {"ladder"},
    {"studies"},
    {"data"},
    {"plans"},
    {"plots"},
    {"commands", "cli", "__main__"},
]


def imports(top):
    """Each module under ``top``, with the project's modules that it imports."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / top).rglob("*.py")}
    modules = {name.removesuffix(".__init__") for name in paths}
    graph = {}
    for name, path in paths.items():
        found = graph[name.removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                found |= {f"{source}.{a.name}" if f"{source}.{a.name}" in modules else source for a in node.names}
        found &= modules
    return graph


def test_a_layer_imports_only_from_those_before_it():
    def layer(module):
        return next(i for i, names in enumerate(LAYERS) if module.split(".")[1] in names)

    graph = imports("smq_core")
    del graph["smq_core"]
    assert [(module, used) for module in graph for used in graph[module] if layer(used) > layer(module)] == []


def test_no_imports_run_in_a_circle():
    for top in "smq_core", "app":
        graph = imports(top)
        assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_importing_the_library_loads_nothing_heavy():
    heavy = {"panel", "holoviews", "matplotlib", "bokeh", "numba", "pandas", "scipy.optimize", "scipy.stats"}
    code = f"import sys, smq_core; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_the_first_page_is_drawn_without_the_libraries_that_only_other_tabs_need():
    heavy = {"holoviews", "matplotlib", "numba", "pandas", "scipy.optimize", "scipy.sparse"}
    draw = "PlotsTab(Workbench()).refresh()"
    imports = "import sys, app.page; from app.state.workbench import Workbench; from app.tabs.plots import PlotsTab"
    code = f"{imports}; {draw}; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT) == "set()\n"


def test_every_public_name_exists_and_has_a_docstring():
    """A dataclass without one gets its signature instead."""
    texts = {name: getattr(smq, name).__doc__ for name in smq.__all__}
    assert [name for name, text in texts.items() if not text or text.startswith(f"{name}(")] == []
