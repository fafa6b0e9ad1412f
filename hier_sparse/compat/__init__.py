"""Other libraries' interfaces, built on our public calls alone."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec

from . import cholmod

__all__ = ["cholmod", "install"]


def install() -> None:
    """From now on, let `import sksparse.cholmod` give `hier_sparse.compat.cholmod`.

    Call it before the program that imports scikit-sparse. It lasts for this process, and changes
    no file. The method "cholmod" is absent afterwards, since it must never be this library itself.
    """
    if sys.modules.get("sksparse.cholmod") is cholmod:
        return
    spec, real = ModuleSpec("sksparse", None, is_package=True), PathFinder.find_spec("sksparse")
    spec.submodule_search_locations = real and real.submodule_search_locations or []
    package = module_from_spec(spec)  # in which the real one's other modules are still found
    vars(package).update(__version__="0.4.16", cholmod=cholmod)
    sys.modules.update({"sksparse": package, "sksparse.cholmod": cholmod})
    # pyGAM takes an exception from the module of tests.
    sys.modules.pop("sksparse.test_cholmod", None)
    if not (find_spec("sksparse.test_cholmod") and find_spec("pytest")):
        sys.modules["sksparse.test_cholmod"] = cholmod
