"""Keys that say one thing in several ways. The higher layer's way is the only one that counts."""

from typing import Any

from emsgeo.study.settings.document import split_key

# A class's key says the same as the key of its name in one of these sections.
_HOMES = {
    **dict.fromkeys(("busy_minutes", "busy_cv", "scene_minutes", "scene_cv"), "service"),
    **dict.fromkeys(("transport_share", "handover_minutes", "hourly_profile"), "simulation"),
    **dict.fromkeys(("delay_minutes", "spread_quantiles"), "travel"),
}
_SPREADS = ("travel.cv", "travel.sd_minutes", "travel.link_cv", "travel.spread_quantiles")
# These cannot both hold, whichever layers say them.
_EXCLUDES = {
    "service.busy_minutes": ("service.scene_minutes", "service.scene_cv"),
    "service.scene_minutes": ("service.busy_minutes", "service.busy_cv", "service.travel_factor"),
    "demand.calls_period": ("demand.calls_per_hour",),
    "fleet.vehicles": ("fleet.target_share",),
    "fleet.target_share": ("fleet.vehicles",),
    **dict.fromkeys(_SPREADS, _SPREADS),
}
# A user may combine these. What was learnt is one whole, and goes whole.
_COVERS_LEARNT = {
    "travel.delay_minutes": ("travel.delay_sd_minutes", "travel.delays"),
    "travel.delay_sd_minutes": ("travel.delays",),
    "travel.delays": ("travel.delay_minutes", "travel.delay_sd_minutes"),
    **dict.fromkeys(
        ("travel.distribution", "travel.spread_factor", "travel.spread_cap"),
        ("travel.spread_quantiles",),
    ),
    "service.busy_minutes": (
        "simulation.transport_share",
        "simulation.handover_minutes",
        "simulation.handover_cv",
        "simulation.dispatch_from_road",
    ),
    "classes.siren": ("classes.speed_factor",),
    "demand.calls": ("simulation.periods",),
    **dict.fromkeys(("sites.vehicles", "today.vehicles"), ("simulation.roster",)),
}


def displaces(key: str, other: str, learnt_value: Any = None) -> bool:
    """Whether `key` leaves no place for a lower layer's `other`, which may be a learnt one."""
    (quantity, entry), (theirs, their_entry) = _quantity(key), _quantity(other)
    is_learnt = learnt_value is not None
    # A class speaks for itself alone. A section speaks for the learnt classes too.
    if entry != their_entry and (entry or not is_learnt):
        return False
    if key.startswith("travel.delay_") and other == "travel.delays" and learnt_value:
        # Where the log shows only the turnout, the study's delay is the call handling before it.
        return any("step" not in row for row in learnt_value)
    covered = _COVERS_LEARNT.get(quantity, ()) if is_learnt else ()
    return theirs in (quantity, *_EXCLUDES.get(quantity, ()), *covered)


def _quantity(key: str) -> tuple[str, str]:
    section, entry, name = split_key(key)
    return f"{_HOMES.get(name, section) if section == 'classes' else section}.{name}", entry
