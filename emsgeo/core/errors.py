"""Errors meant for the user: each names its cause and a fix."""

import difflib
from collections.abc import Iterable


class EmsgeoError(Exception):
    """A failure whose message is enough; the command line shows it without a traceback."""


class InputError(EmsgeoError, ValueError):
    """A file, a setting or an argument cannot be used as it is."""


class InfeasibleError(EmsgeoError):
    """No plan can meet the request."""


class SolverError(EmsgeoError):
    """The solver gave no plan, or one that failed its check."""


class EmsgeoWarning(UserWarning):
    """The work went on, but the user should know this."""


def listed(items: Iterable[object], *, most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in known}
    folded = name.casefold()
    near = difflib.get_close_matches(folded, by_folded, n=1) or [
        choice for choice in by_folded if folded and choice.startswith(folded)
    ]
    if near:
        return f'Did you mean "{by_folded[near[0]]}"?'
    return f"Choose from: {listed(by_folded.values(), most=30)}."
