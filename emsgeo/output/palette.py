"""The colours that the map, the report and the QGIS styles share."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.output.words import shown

INK = "#17212b"
GREY = "#8b95a1"
NO_VALUE = "#c3c8ce"
PAPER = "#f7f6f2"
NEW_STATION = "#ffffff"
SERIES = ("#1f5fa8", "#d9730d", "#1b7f5c", "#8a4fa3", "#b3261e", "#4aa3c7")

# A zone gains or loses when its chance of arrival in time moves by this much.
NOTICEABLE_CHANGE = 0.05


@dataclass(frozen=True)
class Scale:
    """Classes of a value. Each break belongs to the class above it."""

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]

    def classes(self, values: Floats) -> Ints:
        """Each value's class; one past the last for NaN."""
        found = np.searchsorted(self.breaks, values, side="right")
        return np.where(np.isnan(values), len(self.colours), found)


# After ColorBrewer's red-blue and purple-green schemes, which colour-blind readers can tell
# apart. The pale steps are darker here, so that a thin road still shows.
CHANCE = Scale(
    (0.25, 0.5, 0.75, 0.9),
    ("#b2182b", "#ee7f4b", "#f2c75c", "#7db8da", "#2166ac"),
    ("0–25%", "25–50%", "50–75%", "75–90%", "90–100%"),
)
CHANGE = Scale(
    (-0.25, -NOTICEABLE_CHANGE, NOTICEABLE_CHANGE, 0.25),
    ("#762a83", "#bf94cc", "#c4c6c2", "#7cc47f", "#1b7837"),
    ("loses 25+", "loses 5–25", "within 5", "gains 5–25", "gains 25+"),
)
_AMOUNT = ("#e8d44d", "#5ec962", "#21918c", "#3b528b", "#440154")  # after viridis


def scale_for(values: Floats, spec: str) -> Scale:
    """Up to five classes for a model's own quantity, which has at least one finite value."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) <= len(_AMOUNT):
        breaks, labels = distinct[1:], [shown(value, spec) for value in distinct]
    else:
        edges = np.quantile(distinct, np.linspace(0, 1, len(_AMOUNT) + 1), method="nearest")
        breaks = edges[1:-1]
        tops = [distinct[distinct < edge][-1] for edge in breaks] + [edges[-1]]
        ends = zip(pairwise(edges), tops, strict=True)
        labels = [
            "–".join(dict.fromkeys([shown(low, spec), shown(top, spec)])) for (low, _), top in ends
        ]
    steps = np.linspace(0, len(_AMOUNT) - 1, len(labels)).round().astype(int)
    return Scale(tuple(breaks), tuple(_AMOUNT[step] for step in steps), tuple(labels))
