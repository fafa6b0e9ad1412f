"""Names that a package offers without importing their modules until they are used."""

import ast
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

# A thread may first use a name after the main script has ended. By then Python refuses to import
# these two, which our modules and their dependencies need.
with suppress(RuntimeError):
    import_module("concurrent.futures.thread")
    import_module("concurrent.futures.process")


def on_demand(package: str) -> tuple[list[str], Callable[[str], Any]]:
    """A package's `__all__` and `__getattr__`, from the imports in its `__init__.pyi`.

    Editors and type checkers read that file too, so the names stand in one place.
    """
    with open(f"{sys.modules[package].__file__}i", encoding="utf-8") as stub:
        imports = [line for line in ast.parse(stub.read()).body if isinstance(line, ast.ImportFrom)]
    home_of = {alias.name: line.module for line in imports for alias in line.names}

    def find(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f".{home_of[name] or name}", package)
        value = getattr(module, name) if home_of[name] else module
        setattr(sys.modules[package], name, value)
        return value

    return sorted(home_of), find
