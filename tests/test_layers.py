"""Imports point one way: a package may import only from the layers below its own."""

import ast
import subprocess
import sys
from pathlib import Path

import hier_sparse

LAYERS = [
    {"support"},
    {"inputs"},
    {"sweeps"},
    {"hierarchy", "symbolic"},
    {"matrices", "sparse"},
    {"factorization"},
    {"comparison", "gaussian"},
    {"factor_analysis", "mixed"},
    {"plot", "io"},
    {"cli"},
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}
ROOT = Path(hier_sparse.__file__).parent


def imported_packages(path):
    """The packages of this library that a file imports, also inside its functions."""
    home = path.relative_to(ROOT.parent).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            for alias in node.names:
                name = ".".join(filter(None, [*home[: -level or 0], module, alias.name]))
                top, package, *_ = [*name.split("."), ""]
                if top == "hier_sparse" and package != "__version__":
                    yield package


def test_imports_point_down():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(HEIGHT)
    edges = {
        (path, package, other)
        for package in HEIGHT
        for pattern in ("*.py", "*.pyi")
        for path in (ROOT / package).rglob(pattern)
        for other in imported_packages(path)
        if other != package
    }
    assert ("matrices", "hierarchy") in {edge[1:] for edge in edges}
    assert [edge for edge in edges if HEIGHT.get(edge[2], 99) >= HEIGHT[edge[1]]] == []


def test_importing_the_library_loads_no_heavy_dependency():
    code = "import sys, hier_sparse; hier_sparse.Hierarchy; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numba", "sklearn", "pandas", "formulaic", "matplotlib", "dask", "tqdm"}
