"""The apostrophe that keeps a spreadsheet from running a CSV file's text as a formula."""

import re

import pandas as pd

# Text that only looks guarded is guarded too, or it would come back an apostrophe short.
_RISKY = r"'*(?:\s*[=+\-@]|[\t\r])"
_NEEDS_GUARD = re.compile(rf"(?!-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\Z){_RISKY}")
_GUARDED = re.compile(f"'({_RISKY})")


def guarded(text: str) -> str:
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if _GUARDED.match(text) else text


def may_have_guards(text: str) -> bool:
    """A quick look at a whole block, so that other files pay for nothing more."""
    return "'" in text and bool(_GUARDED.search(text))


def without_guards(frame: pd.DataFrame) -> pd.DataFrame:
    plain = frame.rename(columns=lambda name: name if unguarded(name) in frame else unguarded(name))
    for name, cells in plain.items():
        if len(marked := cells[cells.str.startswith("'")].unique()):
            spelt = cells.map({text: unguarded(text) for text in marked})
            plain[name] = spelt.astype(cells.dtype).fillna(cells)
    return plain
