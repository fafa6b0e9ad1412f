"""Files: saved objects, tables and sparse matrices.

A table passes through three stages. `content` unpacks and decodes the file; `delimited` or
`binary` cuts it into cells, with `layout` to find the header; `numeric` or `labels` gives the cells
their meaning. `reading` drives them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .saving import load, save

__all__ = ["load", "read_matrix", "read_table", "save", "write_table"]

if TYPE_CHECKING:
    from .matrices import read_matrix
    from .reading import read_table
    from .writing import write_table

_NEED_PANDAS = {"read_matrix": ".matrices", "read_table": ".reading", "write_table": ".writing"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_PANDAS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_NEED_PANDAS[name], __name__), name)
