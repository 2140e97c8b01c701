"""Which value each setting has: default < guess < calibration < study < flags."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import collect_warnings, note_unused, warn
from emsgeo.study.settings.calibrated import Summary, learnt_classes, learnt_settings, provenance_of
from emsgeo.study.settings.document import (
    parse_value,
    read_document,
    split_key,
    with_overrides,
    written_settings,
)
from emsgeo.study.settings.overlaps import displaces
from emsgeo.study.settings.parsing import absolute_path, parse_study
from emsgeo.study.settings.schema import Origin, Study

Faults = list[tuple[str, str]]  # each with its section
_TRANSPORT = ("hospitals", "transport_share", "handover_minutes", "handover_cv")
_JOB, _DELAYS = {"service.busy_minutes", "service.scene_minutes"}, "travel.delays"


def read_study(
    path: str | os.PathLike[str], flags: Mapping[str, Any] | None = None, *, learning: bool = False
) -> Study:
    file = Path(path).absolute()
    return study_of(read_document(file), file, flags or {}, learning=learning)


def vary(study: Study, flags: Mapping[str, Any]) -> Study:
    calibration = None if "study.calibration" in flags else study.learnt
    return study_of(study.document, study.path, {**study.flags, **flags}, calibration)


def study_of(
    document: Mapping[str, Any],
    path: Path,
    flags: Mapping[str, Any],
    calibration: Calibration | None = None,
    *,
    learning: bool = False,
) -> Study:
    study, faults = resolve(document, path, flags, calibration, learning=learning)
    if faults:
        raise InputError("\n".join(f"{path.name}: {fault}" for _, fault in faults))
    return study


def resolve(
    document: Mapping[str, Any],
    path: Path,
    flags: Mapping[str, Any],
    calibration: Calibration | None = None,
    *,
    learning: bool = False,
) -> tuple[Study, Faults]:
    """The study and all its faults. A `calibration` stands in place of the one that it names.

    A study that is `learning` sets that one aside, and may name classes that are yet to be learnt.
    """
    faults: Faults = []
    named = (written_settings(document) | dict(flags)).get("study.calibration")
    if named and not (calibration or learning):
        try:
            calibration = Calibration.load(absolute_path("calibration", named, path.parent))
        except InputError as error:
            faults.append(("study", str(error)))
    merged, written = _with_flags(document, flags, calibration, learning=learning)
    origins = _origins(written_settings(document), written, flags)
    overruled = {
        key: f"{winner} stands in its place"
        for key in written
        for winner in written
        if origins[winner] > origins[key] and displaces(winner, key)
    }
    merged = with_overrides(merged, dict.fromkeys(overruled))
    study, more = parse_study(merged, path, shares_to_learn=bool(named or calibration or learning))
    record: dict[str, Any] = {"document": document, "flags": flags, "written": written}
    study = replace(study, origins=origins, overruled=overruled, learning=learning, **record)
    if calibration is None or more:
        return study, faults + more
    with collect_warnings() as notices:
        study, faults = _calibrated(study, merged, calibration)
    return replace(study, notices=tuple(notices)), faults


def _with_flags(
    document: Mapping[str, Any],
    flags: Mapping[str, Any],
    calibration: Calibration | None,
    *,
    learning: bool,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The document with the learnt classes and the flags, and all that the user wrote, by key."""
    entries, names = document.get("classes", []), learnt_classes(calibration)
    if names and isinstance(entries, list) and all(isinstance(one, dict) for one in entries):
        # Entries without shares add to the learnt classes. With shares they are the whole list.
        by_name = {str(one.get("name")): one for one in entries}
        if by_name.keys() < set(names) and not any("share" in one for one in entries):
            document = {**document, "classes": [by_name.get(n, {"name": n}) for n in names]}
    merged, waiting = with_overrides(document, {}), {}
    for key, value in flags.items():
        try:
            merged = with_overrides(merged, {key: value})
        except InputError:
            if not (learning and key.startswith("classes.")):
                raise
            waiting[key] = value
    written = written_settings(merged) | waiting
    if document.get("classes", entries) is not entries:
        written = {key: value for key, value in written.items() if not _is_class_name(key)}
    return merged, written


def _origins(
    in_file: Mapping[str, Any], written: Mapping[str, Any], flags: Mapping[str, Any]
) -> dict[str, Origin]:
    """A guess is a setting that [study] guessed marks, and that still has the value marked."""
    origins = {
        key: Origin.FLAG if key in flags or in_file.get(key) != value else Origin.STUDY
        for key, value in written.items()
    }
    marks = written.get("study.guessed")
    for mark in marks if isinstance(marks, list | tuple) else ():
        key, equals, value = (part.strip() for part in str(mark).partition("="))
        marked = key in written and (not equals or written[key] in (value, parse_value(value)))
        if marked and origins[key] <= origins["study.guessed"]:
            origins[key] = Origin.GUESS
    return origins


def _calibrated(
    study: Study, merged: dict[str, Any], calibration: Calibration
) -> tuple[Study, Faults]:
    learnt, overruled = learnt_settings(calibration, study), dict(study.overruled)
    given = [key for key in study.written if key not in overruled and not _is_class_name(key)]
    firm = [key for key in given if study.origins[key] > Origin.GUESS]
    overruled |= _idle_transport(given, firm, learnt, calibration)
    spread, delays = "travel.delay_sd_minutes", learnt.get(_DELAYS)
    if spread in firm and "travel.delay_minutes" not in firm and displaces(spread, _DELAYS, delays):
        overruled[spread] = "the learnt delays stand whole without your own delay_minutes"
        note_unused([spread], overruled[spread])
    # A factor for rush hour slows the learnt speeds, not the default ones.
    factor = study.travel.speed_factor if "travel.speed_factor" in firm else None
    if factor and "travel.speed_factor" in learnt:
        learnt["travel.speed_factor"] *= factor
        firm.remove("travel.speed_factor")
    firm = [key for key in firm if key not in overruled]
    beaten = {key: {k for k in learnt if displaces(key, k, learnt[k])} for key in firm}
    taken = {k: value for k, value in learnt.items() if not any(k in beaten[key] for key in firm)}
    for key in given:
        if study.origins[key] == Origin.GUESS and any(displaces(key, k, ()) for k in taken):
            overruled.setdefault(key, "it is a guess, and the calibration measured it")
    replaced = [key for key in firm if beaten[key]]
    for key in firm:
        section, name, setting = split_key(key)
        if name and setting == "delay_minutes" and (rows := taken.get(_DELAYS)):
            taken[_DELAYS] = [r for r in rows if r.get("step") or name not in r.get("classes", ())]
            replaced.append(key)
        share = f"{section}.{name}.transport_share"
        is_whole_job = name and setting == "busy_minutes" and share not in firm
        if is_whole_job and "simulation.transport_share" in taken:
            taken[share] = 0.0  # Else the other classes' transports would come on top.
    if "simulation.roster" in learnt.keys() - taken.keys():
        replaced = _without_the_fleet(replaced, calibration)
    if replaced:
        wording = f"The study's own {listed(replaced)} stand in place of the calibration's."
        warn("learnt_replaced", wording, keys=replaced)

    keys = {key: value for key, value in taken.items() if not isinstance(value, Summary)}
    merged = with_overrides(merged, dict.fromkeys(overruled) | keys)
    whole, faults = parse_study(merged, study.path, shares_to_learn=True)
    known = listed(calibration.class_settings()) or "it has none"
    remedy = f"Give the class a share, or name one of its classes: {known}."
    for name in (entry["name"] for entry in merged.get("classes", ()) if "share" not in entry):
        faults.append(("classes", f'The calibration has no class "{name}". {remedy}'))
    kept = {name: getattr(study, name) for name in ("document", "flags", "written", "files")}
    kept["origins"] = {**study.origins, **dict.fromkeys(taken, Origin.CALIBRATION)}
    kept["provenance"] = provenance_of(calibration, taken, replaced)
    return replace(whole, overruled=overruled, learnt=calibration, **kept), faults


def _idle_transport(
    given: list[str], firm: list[str], learnt: Mapping[str, Any], calibration: Calibration
) -> dict[str, str]:
    """The user's keys of transport that cannot be used with this calibration, and why."""
    keys = [key for key in given if key.rpartition(".")[2] in _TRANSPORT]
    has_share, own_job = any(key.endswith(".transport_share") for key in keys), _JOB & {*firm}
    remedy = "A log with left_scene and at_hospital tells the steps apart"
    if "simulation.transport_share" in learnt:
        if has_share or "service.busy_minutes" not in own_job:
            return {}
        reason, remedy = "the study's busy_minutes is the whole job", "Set scene_minutes instead"
    elif _JOB & learnt.keys() and not own_job:
        reason = "the calibration's jobs already hold any time at hospital, so it would count twice"
    elif has_share:
        return {}
    else:
        reason = f"{calibration.source} gives no share of calls that go to hospital"
    note_unused(keys, f"{reason}. {remedy}", "unused_transport")
    return dict.fromkeys(keys, reason)


def _without_the_fleet(replaced: list[str], calibration: Calibration) -> list[str]:
    """Vehicles by site are no change of a cause, unless they lose the learnt shifts."""
    columns = [key for key in replaced if key.endswith(".vehicles")]
    on_duty = (calibration.service and calibration.service.on_duty) or [0]
    if columns and "simulation.roster" not in replaced and min(on_duty) < max(on_duty):
        warn(
            "vehicles_overrule_roster",
            "The sites' vehicles are on duty all week, in place of the calibration's roster of "
            f"{min(on_duty):.0f} to {max(on_duty):.0f}. To use that, remove {listed(columns)}.",
        )
    return [key for key in replaced if key not in columns]


def _is_class_name(key: str) -> bool:
    return key.startswith("classes.") and key.endswith(".name")
