"""The public names, signatures and flags are pinned, so that none changes by accident.

After a deliberate change, run `python -m tests.test_public_interface` and commit the difference.
"""

import argparse
import dataclasses
import functools
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import hier_sparse as hs
from hier_sparse.cli import COMMANDS

PINNED = Path(__file__).with_name("public_interface.txt")
API_PAGE = Path(__file__).parent.parent / "docs" / "api.md"
RETURNED = {"Plan", "Factorization", "SymbolicFactor", "MixedModelFit"}


def public_objects():
    yield from ((name, getattr(hs, name)) for name in hs.__all__ if name not in ("plot", "compat"))
    yield from ((f"plot.{name}", getattr(hs.plot, name)) for name in hs.plot.__all__)
    yield "compat.install", hs.compat.install


def reference(section=""):
    """The objects that the API page lists, from a section onwards."""
    text = API_PAGE.read_text(encoding="utf-8")
    return re.findall(r"^::: (\S+)", text[text.index(section) :], re.MULTILINE)


def call(name, function):
    """A signature without its annotations, which are no promise to callers."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return name + re.sub(r" at 0x[0-9a-f]+", "", str(inspect.Signature(bare)))


def members(name, cls):
    """The members that this package defines; those of SciPy and scikit-learn are theirs."""
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("hier_sparse")]
    found = {key: member for base in ours for key, member in vars(base).items()}
    is_built_by_callers = "__init__" in found and name in hs.__all__ and name not in RETURNED
    yield call(name, found["__init__"]) if is_built_by_callers else name
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(cls) if f.name[0] != "_")
    for key, member in sorted(found.items()):
        function = getattr(member, "__func__", getattr(member, "fn", member))
        if key.startswith("_"):
            continue
        if isinstance(member, property | functools.cached_property):
            yield f"{name}.{key}"
        elif inspect.isfunction(function) and function.__module__.startswith("hier_sparse"):
            yield call(f"{name}.{key}", function)


def interface():
    lines = []
    results = [
        (path.rpartition(".")[2], pkgutil.resolve_name(path)) for path in reference("## Results")
    ]
    for name, thing in [*public_objects(), *results]:
        lines += members(name, thing) if inspect.isclass(thing) else [call(name, thing)]
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"hier_sparse.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            lines.append(
                " ".join(["hier-sparse", command, *(action.option_strings or [action.dest])])
            )
    return "\n".join(lines) + "\n"


def test_names_and_signatures_are_as_pinned():
    assert interface() == PINNED.read_text(encoding="utf-8")


def test_every_public_name_is_in_the_reference():
    homes = {f"{thing.__module__}.{thing.__name__}" for _, thing in public_objects()}
    assert homes - set(reference()) == set()


if __name__ == "__main__":
    PINNED.write_text(interface(), encoding="utf-8")
