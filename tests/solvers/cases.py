import numpy as np

from emsgeo.solvers.rules import SiteRules


def any_sites(site_count, stations):
    """Rules that allow any `stations` of the sites."""
    return SiteRules(
        must_open=np.zeros(site_count, bool),
        may_open=np.ones(site_count, bool),
        fewest=stations,
        most=stations,
        rows=np.zeros((0, site_count)),
        limits=np.zeros(0),
    )
