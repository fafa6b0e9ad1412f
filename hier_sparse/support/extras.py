"""Optional packages, imported on demand."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise an ImportError with the line that installs its extra."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which did not load ({error}). "
            f'Install it from the hier_sparse source folder with: pip install ".[{extra}]"'
        ) from error
