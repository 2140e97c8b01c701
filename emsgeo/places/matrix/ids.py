"""Finding the ids of sites and zones again in a matrix."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.readers.formats.guards import unguarded
from emsgeo.readers.table import as_text


class MatrixIds:
    """The study's sites or zones. With `ids=None` they are whichever the matrix names."""

    def __init__(self, ids: Sequence[str] | None, noun: str) -> None:
        self.noun, self.open = noun, ids is None
        self.ids = [] if ids is None else [str(name) for name in ids]
        self._position = {name: place for place, name in enumerate(self.ids)}
        for place, name in enumerate(self.ids):
            # A CSV file saved in another format keeps its guards, and macOS splits accents off.
            forms = (unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
            for spelling in (f"'{name}", unguarded(name), *forms):
                self._position.setdefault(spelling, place)
            if name[:1].isdigit():  # R allows no header to start with a digit.
                self._position.setdefault(f"X{name}", place)
        self._exact = pa.array([], pa.large_string())
        self._seen = np.zeros(len(self.ids), bool)
        self._unknown: dict[str, None] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._position

    def known_share(self, values: pd.Series) -> float:
        """How many of the distinct values are among the ids."""
        distinct = as_text(values.drop_duplicates()).tolist()
        return sum(name in self for name in distinct) / max(len(distinct), 1)

    def look_up(self, values: pd.Series) -> Ints:
        """Each value's position, or -1 for an unknown id, of which `settle` will tell."""
        positions = np.full(len(values), -1, np.int32)
        if isinstance(values.dtype, pd.StringDtype) and self.ids:
            if len(self._exact) != len(self.ids):
                self._exact = pa.array(self.ids, pa.large_string())
            found = pc.index_in(pa.array(values, pa.large_string()), self._exact)
            positions = np.array(found.fill_null(-1))
        if (others := positions < 0).any():
            codes, distinct = pd.factorize(values[others], use_na_sentinel=False)
            names = as_text(pd.Series(distinct)).tolist()
            positions[others] = np.array([self._place(name) for name in names], np.int32)[codes]
        self._seen = np.append(self._seen, np.zeros(len(self.ids) - len(self._seen), bool))
        self._seen[positions[positions >= 0] if others.any() else positions] = True
        return positions

    def _place(self, name: str) -> int:
        if name not in self._position and self.open and name:
            self._position[name] = len(self.ids)
            self.ids.append(name)
        elif name not in self._position:
            self._unknown[name] = None
        return self._position.get(name, -1)

    def settle(self, label: str, where: str, *, skip: bool | None, hint: str = "") -> None:
        """Refuse the unknown ids, or say that they are left out."""
        if not self._unknown:
            return
        names = listed(f'"{name}"' for name in self._unknown)
        absent = {_loosely(name): name for p, name in enumerate(self.ids) if not self._seen[p]}
        loose = absent if skip else {_loosely(name): name for name in self.ids}
        alike = next((name for name in self._unknown if _loosely(name) in loose), None)
        if skip is None:
            # With none of ours missing, an extra id cannot be one of them misspelt.
            skip = self.noun == "zone" and not (absent or alike or "" in self._unknown)
        if skip and self._seen.any():
            count = len(self._unknown)
            some = f"1 {self.noun}" if count == 1 else f"{count:,} {self.noun}s"
            warn(
                "matrix_unknown_ids",
                f"{label} has {some} that the study lacks, whose times are not used: {names}.",
            )
            return
        remedy = (
            f"The {self.noun}s are {listed(self.ids, most=4)}. Use the same ids in both, or set "
            f"skip_unknown_ids = true under [travel] to leave the others out.{hint}"
        )
        if alike is not None:
            remedy = (
                f'"{alike}" may be "{loose[_loosely(alike)]}". Ids must match exactly, and a '
                "spreadsheet drops zeros unless the column is text."
            )
        raise InputError(f"{label}: unknown {self.noun} ids in {where}: {names}. {remedy}")


def _loosely(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return re.sub(r"^0+|\.?0+$" if "." in name else "^0+", "", name).casefold()
