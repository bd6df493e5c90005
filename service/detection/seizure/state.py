"""Takes up a background that was saved over a restart, for any version of the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def copy_into(own: Mapping[str, NDArray[Any]], saved: Mapping[str, NDArray[Any]]) -> bool:
    """Copy all of ``saved`` or nothing. Text must be equal, and numbers finite and of one shape."""
    for name, array in own.items():
        other = saved.get(name)
        if other is None or other.shape != array.shape or other.dtype.kind != array.dtype.kind:
            return False
        fits = other == array if array.dtype.kind == "U" else np.abs(other) < 1e12
        if not fits.all():
            return False
    for name, array in own.items():
        array[...] = saved[name]
    return True
