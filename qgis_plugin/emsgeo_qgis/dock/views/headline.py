"""A layout's figures in words, for the dock and for print."""

from __future__ import annotations

from html import escape
from typing import Any

from ..model.draft import Stations
from .parts import BAD, CAUTION, GOOD, coloured, counted

OUTDATED = "The inputs have changed since."
_METHODS = {
    "estimate": "A first estimate.",
    "simulation": "Simulated, on the same calls for every layout.",
    "free_vehicle": "As if a vehicle were always free: there is no call rate.",
}


def share_in_words(figures: dict[str, Any]) -> str:
    if figures["on_time"] is None:
        return "overloaded"
    return f"{'≈ ' if figures['method'] == 'estimate' else ''}{figures['on_time']:.1%}"


def headline(figures: dict[str, Any], stations: Stations, today: Stations) -> str:
    """As rich text."""
    if figures["on_time"] is None:
        share, what = coloured("Overloaded", BAD), "Calls come faster than these vehicles finish."
    else:
        share, what = share_in_words(figures), escape(figures["measure"])
    lines = [f'<span style="font-size:22pt; font-weight:600">{share}</span> {what}']
    lines += filter(None, [_against_today(figures), _fleet(figures, stations, today)])
    missed = [escape(target) for target, met in figures["targets"] if not met]
    if missed:
        lines.append(coloured(f"Target missed: {'; '.join(missed)}.", CAUTION))
    elif figures["targets"]:
        lines.append(coloured("Every target is met.", GOOD))
    guesses = coloured(" Some inputs are guesses.", CAUTION) if figures["has_guesses"] else ""
    lines.append(f"<small>{_METHODS[figures['method']]}{guesses}</small>")
    return "<br>".join(lines)


def _against_today(figures: dict[str, Any]) -> str:
    change, margin, before = figures["change"], figures["change_margin"], figures["today_on_time"]
    if figures["is_today"]:
        return "<b>This is today's layout.</b>"
    if change is None:
        return "" if before is None else f"Today: {before:.1%}."
    text = f"<b>{100 * change:+.1f} points</b>".replace("-", "−")
    if abs(change) > max(margin or 0, 0.0005):
        text = coloured(text, GOOD if change > 0 else BAD)
    noise = "" if margin is None else f" (± {100 * margin:.1f})"
    return f"{text}{noise} against today's {before:.1%}."


def _fleet(figures: dict[str, Any], stations: Stations, today: Stations) -> str:
    vehicles, before = (sum(one["vehicles"] for one in some) for some in (stations, today))
    text = f"{counted(len(stations), 'station')}, {counted(vehicles, 'vehicle')}"
    hours = figures.get("vehicle_hours_per_week")
    text += " in shifts" if hours else ""  # Not all of them need be on duty at once.
    if today and vehicles != before:
        text += f" ({before} today)"
    return text + (f"; {hours:,.0f} vehicle-hours a week." if hours else ".")
