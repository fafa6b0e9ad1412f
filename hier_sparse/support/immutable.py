"""Objects and arrays that cannot be changed, so that nothing derived from them goes stale."""

from typing import Any, TypeVar

import numpy as np

Array = TypeVar("Array", bound=np.ndarray)


class Immutable:
    """Refuses to set or delete a public attribute once `_seal` has been called."""

    _sealed = False

    def _seal(self) -> None:
        self._sealed = True

    def _check_open(self, name: str) -> None:
        if self._sealed and not name.startswith("_"):
            raise AttributeError(
                f"{type(self).__name__} is immutable: build a new one to change {name!r}"
            )

    def __setattr__(self, name: str, value: Any) -> None:
        if self._sealed:
            self._check_open(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        self._check_open(name)
        super().__delattr__(name)


def read_only(array: Array) -> Array:
    """A view through which `array` cannot be written."""
    view = array.view()
    view.flags.writeable = False
    return view
