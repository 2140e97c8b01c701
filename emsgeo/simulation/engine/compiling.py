"""How the engine's steps are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emsgeo.core.compile_watch import njit

# Nothing allocates, so arrays need no reference counts, which would cost more than the work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# A step is written into the loop, as handing it the arrays would cost more than the step.
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}

step = njit(**_INLINED)
vector_step = njit(**_INLINED, fastmath={"reassoc", "contract"})
widened: Any = np.int64  # A place is stored narrow, and every branch must give one type.


def loop(function: Callable[..., bool]) -> Callable[..., bool]:
    """Compile the outermost function, and keep it on disk.

    numba's cache watches only that function's file, so its name there stands for all the others.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
