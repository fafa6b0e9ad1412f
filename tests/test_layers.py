"""Imports point one way: a package may import only from the layers below its own."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx

import hier_sparse

LAYERS = [
    {"support"},
    {"compiled", "inputs"},
    {"sweeps"},
    {"hierarchy", "symbolic"},
    {"matrices", "sparse"},
    {"factorization"},
    {"gaussian", "teaching"},
    {"factor_analysis", "mixed"},
    {"io"},
    {"comparison"},
    {"plot", "compat"},
    {"cli"},
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}
ROOT = Path(hier_sparse.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def import_graph():
    """An edge for each import of one of this library's files, also inside a function."""
    paths = [*ROOT.rglob("*.py"), *ROOT.rglob("*.pyi")]
    graph = nx.DiGraph()
    graph.add_nodes_from(map(module_name, paths))
    for path in paths:
        home = path.relative_to(ROOT.parent).parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                for alias in node.names:
                    name = ".".join(filter(None, [*home[: -level or 0], module, alias.name]))
                    name = name if name in graph else name.rpartition(".")[0]
                    if name in graph:
                        graph.add_edge(module_name(path), name)
    return graph


def test_imports_point_down():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(HEIGHT)
    edges = {
        (source, source.split(".")[1], target.split(".")[1])
        for source, target in import_graph().edges
        if "." in source and "." in target and not source.endswith("__main__")
    }
    assert ("matrices", "hierarchy") in {edge[1:] for edge in edges}
    assert [e for e in edges if e[1] != e[2] and HEIGHT[e[2]] >= HEIGHT[e[1]]] == []


def test_no_files_import_each_other_in_a_circle():
    assert [
        part for part in nx.strongly_connected_components(import_graph()) if len(part) > 1
    ] == []


def test_few_private_reads_are_exempted():
    lines = [x for path in ROOT.rglob("*.py") for x in path.read_text("utf-8").splitlines()]
    exempted = "\n".join(line for line in lines if "SLF001" in line)
    assert 0 < len(re.findall(r"\._[a-z]", exempted)) <= 30


def test_importing_the_library_loads_no_heavy_dependency():
    code = "import sys, hier_sparse; hier_sparse.Hierarchy; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numba", "sklearn", "pandas", "formulaic", "matplotlib", "dask", "tqdm"}
