"""A posting table, also called a compliance table: where free vehicles should wait."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PostingTable:
    """The posts to fill for each number of free vehicles. Further vehicles go to their stations."""

    site_ids: tuple[str, ...]
    wanted: Ints  # (0, 1, 2 and so on free vehicles) × those sites

    def to_frame(self) -> "pd.DataFrame":
        """The table that `[simulation] move_up` reads."""
        import pandas as pd

        free, post = np.nonzero(self.wanted)
        sites = [self.site_ids[position] for position in post]
        columns = {"free_vehicles": free, "site_id": sites, "vehicles": self.wanted[free, post]}
        return pd.DataFrame(columns)
