"""The types of the arguments of public calls. They import no data frame library."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

from numpy.typing import ArrayLike
from scipy import sparse

from ..support.types import Floats

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


class Frame(Protocol):
    """A frame of pandas, polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


class AnnData(Protocol):
    """A matrix `X` whose columns have names."""

    @property
    def var_names(self) -> Any: ...


Names = tuple[Hashable, ...] | None
Sparse: TypeAlias = sparse.sparray | sparse.spmatrix
Values: TypeAlias = ArrayLike | Frame | AnnData | Sparse
Data = Values | Sequence[Values]  #: samples × features, or several such tables
Selection = Hashable | slice | Iterable[Hashable]  #: names, positions or a mask
Aligned = Union[Floats, "pd.Series", "pd.DataFrame"]  #: labelled, if the input was
MatrixOrGraph = Union[Values, "nx.Graph"]
