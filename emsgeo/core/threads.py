"""Sharing array work, which releases the interpreter's lock, among the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_MOST_THREADS = 8


def thread_count() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def in_blocks(work: Callable[[slice], None], count: int, step: int) -> None:
    """Call `work` on each run of `step` positions below `count`, in any order."""
    blocks = [slice(first, min(first + step, count)) for first in range(0, count, step)]
    if len(blocks) <= 1:
        for block in blocks:
            work(block)
        return
    with ThreadPoolExecutor(thread_count()) as threads:
        for _ in threads.map(work, blocks):  # Ctrl-C here cancels the blocks not yet begun.
            pass
