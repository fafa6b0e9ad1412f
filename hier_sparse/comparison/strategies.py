"""Which methods run under which orderings."""

from collections.abc import Iterable
from typing import NamedTuple

from ..factorization.registry import Kind, method_names, ordered_names, registered_names
from ..symbolic.orderings.choice import Ordering, ordering_name, registered
from ..symbolic.table import Orderings, default_orderings, titled
from .peers import PACKAGES, is_installed

#: In place of an ordering: the one that a method chooses for itself.
OWN = "own"
#: The peers that take no other, and the name that their rows give it.
FIXED = {"qdldl": "amd", "pardiso": "metis", "feral": OWN, "rslab": OWN}

_PEERS = {"mlr": ["superlu", "qdldl"], "sparse": ["superlu", *FIXED]}
_ORDERED = {
    "mlr": ["cholmod", "multifrontal", "superlu"],
    "sparse": ["multifrontal", "up_looking", "left_looking", "cholmod", "superlu"],
}
_REFERENCES = "dense", "left_looking"  # which tell a comparison of methods nothing new
_PRACTICAL = "amd", "mmd", "nested_dissection", "rcm", "natural"


class Choice(NamedTuple):
    """The caller's `methods` and `orderings`, None for the defaults, and whether they `cross`."""

    methods: list[str] | None
    orderings: dict[str, Ordering] | None
    cross: bool

    @classmethod
    def of(
        cls, methods: Iterable[str] | None, orderings: Orderings | None, cross: bool, *kinds: Kind
    ) -> "Choice":
        """A mistake is reported here, before any work."""
        known = list(dict.fromkeys(x for kind in kinds for x in every_method(kind)))
        if methods is not None:
            methods = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
            if not methods or set(methods) - {"auto", *known}:
                raise ValueError(f"methods must be some of {', '.join(known)}, not {methods}.")
        if orderings is None:
            return cls(methods, None, cross)
        if not (chosen := titled(orderings)):
            raise ValueError("orderings is empty. Name some, or leave it out to compare them all.")
        for name in chosen.values():
            if isinstance(name, str) and name not in ("tree", OWN):
                ordering_name(name)
        return cls(methods, chosen, cross)

    def ordering(self, title: str) -> Ordering:
        return (self.orderings or {}).get(title, title)

    def pairs(self, kind: Kind, definite: bool) -> list[tuple[str, str | None]]:
        """Each row's method, and the title of its ordering if it takes one."""
        methods = self.methods or every_method(kind)
        if not (self.methods or self.cross):
            methods = [x for x in methods if x not in _REFERENCES and _can_run(x, kind)]
        ordered = {*_ORDERED[kind]} - {*registered_names(kind)} | {*ordered_names(kind)}
        ordered -= set() if is_installed("cholmod") else {"cholmod"}
        judge = next((x for x in ["multifrontal", *methods] if x in methods and x in ordered), None)

        def titles(method: str) -> Iterable[str | None]:
            if method not in ordered:
                return [None]
            has_own = kind == "sparse" and method in PACKAGES and method in _ORDERED[kind]
            best = "tree" if kind == "mlr" else OWN if has_own else "auto"
            if self.cross and self.orderings:
                return self.orderings
            if self.cross:
                is_listed = has_own or kind == "mlr" or not definite
                return (
                    [best] * is_listed
                    + ["auto"] * (has_own and not definite)
                    + [*default_orderings()]
                )
            others = self.orderings or [*_PRACTICAL, *registered]
            return dict.fromkeys([best, *others]) if method == judge else [best]

        return [(method, title) for method in methods for title in titles(method)]


def every_method(kind: Kind) -> list[str]:
    """Ours, the users', and the peers."""
    return list(dict.fromkeys([*method_names(kind), *_PEERS[kind]]))


def is_peer(method: str, title: str | None, kind: Kind) -> bool:
    """Whether another package runs this row, with nothing of ours around it."""
    return method not in ("auto", *method_names(kind)) or (method, title) == ("cholmod", OWN)


def label(method: str, title: str | None, kind: Kind) -> str | None:
    """The ordering that a row is listed under."""
    if title is not None:
        return title
    return FIXED.get(method) if is_peer(method, title, kind) else {"ldl": "tree"}.get(method)


def _can_run(method: str, kind: Kind) -> bool:
    return method not in PACKAGES or method in registered_names(kind) or is_installed(method)
