"""Enter what a search or a repair found on the worksheet, and switch between before and after."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from bpy.types import Action, Object

from ..solvers import FaultKind, MocapMendError, Report, Torques
from . import layers, playback, worksheet
from .steering import BoneFault, after_search, fault_of, read_steering
from .worksheet import Sheet

_FLAGS = {"use": True, "added": False, "mended": False}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a repair mended, and its report.

    Attributes:
        found: What a search of the take found, if the repair made one.
        version: The `Take.version`.
    """

    faults: Sequence[BoneFault]
    report: Report
    torques: Torques | None
    document: dict[str, Any]
    found: Sequence[BoneFault] | None
    version: str


def store_search(sheet: Sheet, found: Iterable[BoneFault], version: str) -> None:
    """List what was found. What the user added or unticked stays."""
    guidance = after_search(read_steering(sheet), found)
    rows = [(fault, {"added": fault in guidance.added}) for fault in guidance.wanted]
    _list_faults(sheet, rows + [(fault, {"use": False}) for fault in guidance.dismissed])
    sheet.searched = version


def add_faults(sheet: Sheet, faults: Sequence[BoneFault]) -> None:
    listed = [(fault_of(item), {flag: getattr(item, flag) for flag in _FLAGS}) for item in sheet.faults]
    ordered = _list_faults(sheet, listed + [(fault, {"added": True}) for fault in faults])
    sheet.fault_index = ordered.index(faults[0])


def store_repair(
    armature: Object, original: Action, action: Action, outcome: Outcome, undo: ExitStack
) -> None:
    """Give the result a sheet. The original's stays, to be steered and repaired from again."""
    if worksheet.find(armature, original) is None:
        undo.callback(worksheet.remove, armature, original)
        worksheet.ensure(armature, original)
    undo.callback(worksheet.remove, armature, action)
    sheet, source = worksheet.ensure(armature, action), worksheet.ensure(armature, original)
    sheet.original, sheet.fps, sheet.unit = original, source.fps, source.unit
    _store_report(sheet.report, outcome)
    if outcome.found is not None and outcome.version != source.searched:
        store_search(source, outcome.found, outcome.version)
    if not worksheet.is_correction(action):
        dismissed = [(fault_of(item), {"use": False}) for item in source.faults if not item.use]
        _list_faults(sheet, dismissed + [(fault, {"mended": True}) for fault in outcome.faults])
        _copy_protections(source.protections, sheet.protections)


def shows_repair(armature: Object, sheet: Sheet) -> bool:
    """Whether the armature plays the result on this sheet, rather than its original."""
    return bool(playback.live_strips(armature, sheet.action)) or playback.playing(armature) == sheet.action


def show(armature: Object, repaired: bool) -> None:
    sheet = last_repair(armature)
    if worksheet.is_correction(sheet.action):
        strips = layers.strips_of(armature, sheet.action)
        if repaired and not strips:
            raise MocapMendError(f'"{sheet.action.name}" is no longer in the NLA; repair the take again.')
        for strip in strips:
            strip.mute = not repaired
    else:
        wanted = sheet.action if repaired else sheet.original
        playback.play(armature, wanted, instead_of=playback.playing(armature))


def last_repair(armature: Object) -> Sheet:
    sheet = worksheet.last_repair(armature, playback.playing(armature))
    if sheet is None:
        raise MocapMendError("This take has not been repaired yet.")
    return sheet


def _list_faults(sheet: Sheet, rows: list[tuple[BoneFault, dict[str, bool]]]) -> list[BoneFault]:
    """In order of time, with jitter last: it spans the take, and would bury the rest."""
    rows.sort(key=lambda row: (row[0].kind == FaultKind.JITTER, row[0].first, -row[0].size))
    sheet.faults.clear()
    for fault, _ in rows:
        item = sheet.faults.add()
        item.name, item.kind = fault.bone, fault.kind.value
    # In bulk, which also passes by the callbacks that are meant for the user's edits.
    for name in ("first", "last", "size"):
        sheet.faults.foreach_set(name, [getattr(fault, name) for fault, _ in rows])
    for name, usual in _FLAGS.items():
        sheet.faults.foreach_set(name, [flags.get(name, usual) for _, flags in rows])
    sheet.fault_index = -1
    return [fault for fault, _ in rows]


def _store_report(stored: Any, outcome: Outcome) -> None:
    report = outcome.report
    for name in ("method", "rigid", "fault_count", "mean_moved", "worst_moved", "share_moved"):
        setattr(stored, name, getattr(report, name))
    stored.notes, stored.document = "\n".join(report.notes), json.dumps(outcome.document)
    branches = Counter(bone.parent for bone in report.bones)
    for bone in report.bones:
        row = stored.bones.add()
        for name, value in vars(bone).items():
            setattr(row, name, value)
        # The solvers name a length for the joint that it ends at, and Blender a bone for its start.
        row.name = bone.parent if branches[bone.parent] == 1 else f"to {bone.name.rpartition(':')[2]}"


def _copy_protections(source: Any, target: Any) -> None:
    for item in source:
        copy = target.add()
        copy.whole, copy.first, copy.last = item.whole, item.first, item.last
        for bone in item.bones:
            copy.bones.add().name = bone.name
