"""numba's compiling, which a first run waits for: it is announced, and no time limit counts it."""

import time
from contextlib import ExitStack
from functools import cache
from typing import Any

from emsgeo.core import progress

COMPILING = "Compiling (only the first time; up to half a minute)"
_seconds = 0.0


def working_clock() -> float:
    """Monotonic seconds with compiling left out, so that a first run plans as later ones do."""
    return time.monotonic() - _seconds


def njit(**options: Any) -> Any:
    """numba's decorator, with its compiling watched. Kernels use no other."""
    import numba

    _watch()
    return numba.njit(**options)


@cache
def _watch() -> None:
    from numba.core import event

    class CompileWatcher(event.Listener):
        """numba compiles under one lock, so the events nest, even with several threads."""

        depth, began, stage = 0, 0.0, ExitStack()

        def on_start(self, started: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                self.began = time.monotonic()
                if started.data["dispatcher"].py_func.__module__.startswith("emsgeo."):
                    self.stage.enter_context(progress.stage(COMPILING, always=True))

        def on_end(self, ended: Any) -> None:
            global _seconds
            self.depth -= 1
            if not self.depth:
                _seconds += time.monotonic() - self.began
                self.stage.close()

    event.register("numba:compile", CompileWatcher())
