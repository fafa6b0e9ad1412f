"""Files: saved objects, tables and sparse matrices.

A table passes through three stages. `content` unpacks and decodes the file; `delimited` or
`binary` cuts it into cells, with `layout` to find the header; `numeric` or `labels` gives the cells
their meaning. `reading` drives them.
"""

from ..support.lazy import on_demand

# Loaded on demand, so that saving and loading need no pandas.
__all__, __getattr__ = on_demand(__name__)
