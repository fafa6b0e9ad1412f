"""Distributions of a response. A new one is a subclass of `Discrete`, and an entry below."""

from .base import Discrete, Family
from .binomial import Cloglog, Logit, Probit
from .counts import NegativeBinomial, Poisson

__all__ = ["NORMAL", "POISSON", "Discrete", "Family", "NegativeBinomial", "find_family"]

NORMAL, POISSON = Family(), Poisson()
_FAMILIES = [NORMAL, Logit(), Probit(), Cloglog(), POISSON, NegativeBinomial()]


def find_family(name: str, link: str | None) -> Family:
    """The family `name` with that link, or by default with the first one listed."""
    if not (named := [family for family in _FAMILIES if family.name == name]):
        raise ValueError(
            f"family must be 'binomial', 'poisson' or 'negative_binomial', not {name!r}. "
            "For a normal response, call lmer."
        )
    for family in named:
        if link in (None, family.link):
            return family
    links = " or ".join(repr(family.link) for family in named)
    raise ValueError(f"The link of the {name} family must be {links}, not {link!r}.")
