"""`CholeskyFactor`: what programs most need of scikit-sparse 0.5, on the `Factor` of 0.4."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .factor import Factor
from .plans import MODES, ORDERINGS, as_columns, gram, gram_pattern, plan_of

_SYSTEMS = "A", "LDLt", "LD", "DLt", "L", "Lt", "D"


class CholeskyFactor:
    """The analysis of A, AAᴴ or AᴴA, by the `sym_kind` "sym", "row" or "col".

    Examples
    --------
    >>> A = sparse.csc_array([[4, 2], [2, 2]])
    >>> f = CholeskyFactor(A).factorize(A)
    >>> f.solve([6, 4]), f.L.toarray()
    (array([1., 1.]), array([[2., 0.],
           [1., 1.]]))
    """

    def __init__(
        self,
        A: Any,
        *,
        lower: bool = True,
        order: str | None = "default",
        sym_kind: str | None = None,
        supernodal_mode: str | None = None,
    ) -> None:
        self.sym_kind, self.is_lower, self.is_ll = sym_kind or "sym", lower, True
        self.is_numeric = False
        orderings = ORDERINGS | {"postordered": "natural"}
        for what, name, names in (
            ("sym_kind", self.sym_kind, ("sym", "row", "col")),
            ("supernodal_mode", supernodal_mode or "auto", MODES),
            ("order", order or "natural", orderings),
        ):
            if name not in names:
                raise ValueError(f"Unknown {what} {name!r}; choose from {', '.join(names)}")
        A = self._matrix(A, gram_pattern)
        plan = plan_of(A, orderings[order or "natural"])
        self.N, self.nnz, self.colcount = A.shape[0], plan.symbolic.nnz, plan.symbolic.column_counts
        self._symbolic = partial(
            Factor, plan, is_complex=A.dtype.kind == "c", index=A.indices.dtype
        )
        self._mode = supernodal_mode or "auto"
        self._factor = self._symbolic(self._mode)

    def _matrix(self, A: Any, product: Any) -> Any:
        """The one whose lower triangle is factored."""
        A = as_columns(A)
        if self.sym_kind == "col" or (self.sym_kind == "sym" and not self.is_lower):
            A = as_columns(A.conj(copy=False).T)
        return A if self.sym_kind == "sym" else product(A)

    def factorize(self, A: Any, ldl: bool | None = None, beta: float = 0.0) -> "CholeskyFactor":
        """Become the factor of A + beta I: LLᴴ, or with `ldl` L D Lᴴ. None keeps the last kind."""
        self.is_ll, self.is_numeric = self.is_ll if ldl is None else not ldl, False
        self._factor = self._symbolic("supernodal" if self.is_ll else self._mode)
        self._factor.cholesky_inplace(self._matrix(A, gram), beta)
        self.is_numeric = True
        return self

    def update(self, C: Any) -> "CholeskyFactor":
        """Become the factor of A + CCᴴ, by factoring that anew."""
        self._factor.update_inplace(C.reshape((C.shape[0], -1)))
        self.is_ll = False
        return self

    def downdate(self, C: Any) -> "CholeskyFactor":
        """The same for A - CCᴴ."""
        self._factor.update_inplace(C.reshape((C.shape[0], -1)), subtract=True)
        self.is_ll = False
        return self

    def copy(self) -> "CholeskyFactor":
        """Another, which later changes to this one leave alone."""
        other = copy(self)
        vars(other)["_factor"] = self._factor.copy()
        return other

    def solve(self, b: Any, system: str = "A") -> Any:
        """A⁻¹b; or with no permutation, a solve with "L", "Lt", "D", "LD", "DLt" or "LDLt"."""
        if system not in _SYSTEMS:
            raise ValueError(f"Unknown system {system!r}; choose from {', '.join(_SYSTEMS)}")
        if self.is_ll and system == "D":
            x = self._factor.apply_Pt(self._factor.apply_P(b))
        elif self.is_ll and system not in ("A", "LDLt"):
            x = getattr(self._factor, f"solve_{system.replace('D', '')}")(b, False)
        else:
            x = getattr(self._factor, f"solve_{system}")(b)
        return sparse.csc_array(x).reshape(b.shape) if sparse.issparse(x) else x

    def get_factor(self, kind: str | None = None, lower: bool | None = None) -> Any:
        """For the kind "LL", L or Lᴴ. For "LDL", that of L D Lᴴ, and D."""
        kind = kind or ("LL" if self.is_ll else "LDL")
        if kind not in ("LL", "LDL"):
            raise ValueError(f"Unknown kind {kind!r}; choose from LL, LDL")
        L, D = (self._factor.L(), None) if kind == "LL" else self._factor.L_D()
        L = sparse.csc_array(L if (self.is_lower if lower is None else lower) else L.conj().T)
        return L if D is None else (L, sparse.dia_array(D))

    @property
    def L(self) -> sparse.csc_array:
        """The lower triangle, of whichever kind this is."""
        return self.get_factor(lower=True) if self.is_ll else self.get_factor(lower=True)[0]

    @property
    def R(self) -> sparse.csc_array:
        """Lᴴ."""
        return self.L.conj().T.tocsc()

    @property
    def D(self) -> sparse.dia_array:
        """The identity, if this is LLᴴ."""
        return sparse.diags_array(np.ones(self.N) if self.is_ll else self._factor.D())

    @property
    def factor(self) -> sparse.csc_array:
        """A copy of L, with D on its diagonal if this is L D Lᴴ."""
        return sparse.csc_array(self._factor.L() if self.is_ll else self._factor.LD())

    def get_perm(self) -> np.ndarray:
        """The rows of A in their order of elimination."""
        return self._factor.P()

    perm = property(get_perm)

    def logdet(self) -> float:
        """The sum of the logarithms of the pivots."""
        return self._factor.logdet()

    def slogdet(self) -> tuple[float, float]:
        """The sign of det A, and the logarithm of its size."""
        return self._factor.slogdet()

    def det(self) -> float:
        """det A, which easily overflows."""
        return self._factor.det()

    def inv(self) -> sparse.csc_array:
        """A⁻¹, which is mostly full."""
        return sparse.csc_array(self._factor.inv())
