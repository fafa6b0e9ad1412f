"""The result of a command, as text and as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    """A command's answer, as `text` for people and as `data` for `--json`.

    The command exits with status 1 unless `ok`.

    >>> Result("", {"loglik": float("nan")}).to_json().split()
    ['{', '"loglik":', 'null', '}']
    """

    text: str
    data: Mapping[str, Any]
    ok: bool = True

    def to_json(self) -> str:
        """`data` as strict JSON, in which NaN and infinity are null."""
        return json.dumps(_plain(self.data), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):  # also a pandas Series or DataFrame
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
