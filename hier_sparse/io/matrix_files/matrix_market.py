"""Where the reader of tables finds `read_sparse`."""

from .formats import read_sparse as read_sparse
