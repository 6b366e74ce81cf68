"""Mocap Mend in Blender's Python console and in scripts. Wherever the extension is installed:

    mend = bpy.context.scene.mocap_mend.api
    print(mend.repair().report)

Each function works on the active armature and the action that it plays, unless it is given others.
Frames are those of the action. What cannot be done raises `MocapMendError`, and changes nothing.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import bpy
from bpy.types import Action, MovieClip, Object

from . import formats
from .formats import reports
from .rig import (
    capture,
    guidance,
    mending,
    recording,
    results,
    selection,
    steering,
    video,
    video_target,
    video_tracks,
    worksheet,
)
from .rig.mending import Repair
from .rig.steering import BoneFault
from .rig.timing import Span
from .rig.video import Shot
from .solvers import FaultKind, Keypoints, MocapMendError, sample
from .solvers.methods import Value
from .solvers.steps import finish

__all__ = [
    "BoneFault",
    "MocapMendError",
    "Repair",
    "Shot",
    "add_fault",
    "dismiss",
    "find_faults",
    "import_take",
    "listed_faults",
    "load_sample",
    "pin_pose",
    "protect",
    "reconstruct",
    "repair",
    "repair_all",
    "save_report",
    "seed_tracks",
    "show",
    "swap_sides",
]


def repair(
    armature: Object | None = None,
    action: Action | None = None,
    *,
    method: str = "auto",
    lock_feet: bool = False,
    frames: Span | None = None,
    bones: Collection[str] | None = None,
    fps: float | None = None,
    reduce_keys: float | None = None,
    layer: bool = False,
    **settings: Value,
) -> Repair:
    """Repair an action into a new one, which the armature then plays. The original is kept.

    Args:
        method: "auto", "low_rank", "spatio_temporal" or "torque".
        lock_feet: Keep planted feet still and out of the floor.
        frames, bones: Change only these: (first, last), and a list of names.
        fps: The rate of capture; by default the one in the panel, which is a guess until it is set.
        reduce_keys: Keep as few Bézier keys as hold every joint within this many millimetres.
        layer: Put the correction on an NLA track over the original, in place of a new action.
        settings: The method's own, such as `strength`.
    """
    options = mending.Options(method, lock_feet, frames, bones, fps, reduce_keys, layer, settings)
    draft = finish(mending.draft_steps(mending.Target(*_take(armature, action)), options, reports.document))
    return mending.write([draft], play=True)[0]


def repair_all(
    armatures: Iterable[Object] | None = None, *, all_actions: bool = False, **options: Any
) -> tuple[list[Repair], dict[str, str]]:
    """Repair several takes. Returns the repairs, and for each take that was refused, the reason.

    Args:
        armatures: By default, the selected ones.
        all_actions: Each action that has keys for an armature, not only the one that it plays.
        options: As for `repair`.
    """
    armatures = selection.selected_armatures(bpy.context) if armatures is None else armatures
    chosen = mending.Options.of(options)
    jobs = [(mending.Target(*take), chosen) for take in selection.takes(armatures, all_actions)]
    drafts, refused = finish(mending.batch_steps(jobs, reports.document))
    return mending.write(drafts), refused


def find_faults(
    armature: Object | None = None, action: Action | None = None, *, fps: float | None = None
) -> list[BoneFault]:
    """Search a take, fill its fault list and return what was found. No key changes."""
    return finish(mending.find_steps(mending.Target(*_take(armature, action)), fps))


def listed_faults(armature: Object | None = None, action: Action | None = None) -> list[BoneFault]:
    """The faults that are ticked in the list and not yet mended."""
    return steering.read_steering(worksheet.find(*_take(armature, action))).wanted


def dismiss(fault: BoneFault, armature: Object | None = None, action: Action | None = None) -> None:
    """Untick a false alarm: its bone keeps its keys over those frames."""
    guidance.dismiss(*_take(armature, action), fault)


def add_fault(
    bones: Collection[str],
    frames: Span,
    armature: Object | None = None,
    action: Action | None = None,
    *,
    kind: str = FaultKind.WRONG_POSE,
) -> None:
    """List these bones as wrong from frame `frames[0]` to frame `frames[1]`, for `repair` to mend."""
    guidance.add_fault(*_take(armature, action), bones, frames, kind)


def swap_sides(
    frames: Span, bones: Collection[str] = (), armature: Object | None = None, action: Action | None = None
) -> None:
    """List the limbs of these bones, or all limbs, as traded left for right, for `repair` to trade back."""
    armature, action = _take(armature, action)
    guidance.add_fault(armature, action, guidance.limbs_to_swap(armature, bones), frames, FaultKind.SWAP)


def protect(
    bones: Collection[str] = (),
    frames: Span | None = None,
    armature: Object | None = None,
    action: Action | None = None,
) -> None:
    """Keep repairs off some bones, some frames, or some bones over some frames."""
    guidance.protect(*_take(armature, action), bones, frames)


def pin_pose(
    bones: Collection[str] = (), armature: Object | None = None, action: Action | None = None
) -> list[str]:
    """Make repairs pass through the present pose at the current frame. Returns the bones pinned.

    Those are `bones`, and all that were posed away from their keys.
    """
    return guidance.pin_pose(*_take(armature, action), bones, bpy.context.scene.frame_current_final)


def show(armature: Object | None = None, *, repaired: bool) -> None:
    """Play the last repair, or the original that it was made from."""
    results.show(_take(armature, None)[0], repaired)


def save_report(path: str | PathLike[str], armature: Object | None = None) -> None:
    """Save the last repair's report, as .json or as one .html page. A file of that name is replaced."""
    document = results.last_repair(_take(armature, None)[0]).report.document
    reports.write(_path(path), json.loads(document), overwrite=True)


def load_sample() -> Object:
    """Add an armature that plays a damaged walk, and make it active."""
    walk = sample.damaged_walk(fps=max(capture.scene_rate(bpy.context.scene), 24))
    centred = walk.translations.copy()
    centred[:, 0, :2] -= centred[:, 0, :2].mean(axis=0)  # so that the default view holds all of it
    armature = recording.add_take(replace(walk, translations=centred), "Sample Walk")
    armature.show_in_front = True
    return armature


def import_take(path: str | PathLike[str], **options: Any) -> Object:
    """Add an armature that plays a file, such as a Kinect recording. `options` are `formats.read`'s.

    What is doubtful about the file is said with Python's `warnings`.
    """
    opened = formats.read(_path(path), **options)
    for warning in opened.warnings:
        warnings.warn(f"{opened.path.name}: {warning}", stacklevel=2)
    return recording.add_take(opened.take, recording.name_of(opened.path))


def reconstruct(
    source: str | PathLike[str] | MovieClip | Keypoints,
    clip: MovieClip | None = None,
    *,
    method: str = "auto",
    armature: Object | None = None,
    mapping: Mapping[str, str] | None = None,
    focal_length: float | None = None,
    height: float | None = None,
    links: Sequence[tuple[str, str]] = (),
    flips: Sequence[tuple[str, float, float]] = (),
    **options: Any,
) -> Shot:
    """Add a take made from 2D keypoints, and a camera that sees it as the video does.

    Args:
        source: A keypoint file or folder, or a movie clip whose tracks are named after bones.
        clip: The video, for the camera's background, the rate and the picture's size.
        method: "auto" or "kcs".
        armature: Your own, to get a new action. By default a new armature is made.
        mapping: Its bone for a joint, such as {"LeftArm": "upper_arm.L"}, where the guess is wrong.
        focal_length, height: Millimetres on a 36 mm sensor, and metres.
        links: Pairs of joints that keep their distance.
        flips: Each (joint, first, last) flips the depth of the limb from there down, over the scene's frames.
        options: `formats.read`'s, such as `person` and `fps`.
    """
    scene = bpy.context.scene
    if clip is not None:
        selection.check_type(clip, MovieClip, "movieclips")
    if mapping and armature is None:
        raise MocapMendError("A mapping is to the bones of your own armature; give that too, as armature=.")
    if options and isinstance(source, MovieClip | Keypoints):
        raise MocapMendError(f"{next(iter(options))!r} is no argument of a reconstruction without a file.")
    if isinstance(source, MovieClip):
        footage = video_tracks.track_footage(source)
    elif isinstance(source, Keypoints):
        first = clip.frame_start if clip else scene.frame_start
        footage = video_tracks.Footage(source, "Take", first, clip.name if clip else None)
    else:
        footage = video_tracks.file_footage(_keypoint_file(source, clip, options), clip)
    target = video_target.read_target(armature, footage.keypoints, mapping) if armature else None
    chosen = video.Options(method, focal_length, height, links, flips)
    return video.write(finish(video.draft_steps(scene, footage, chosen, target)))


def seed_tracks(path: str | PathLike[str], clip: MovieClip, **options: Any) -> list[str]:
    """Put a file's keypoints on a clip as tracks, and return their names. `options` are `formats.read`'s."""
    selection.check_type(clip, MovieClip, "movieclips")
    opened = _keypoint_file(path, clip, options)
    return video_tracks.seed_tracks(clip, video_tracks.file_footage(opened, clip), opened.added)


def _keypoint_file(
    path: str | PathLike[str], clip: MovieClip | None, options: dict[str, Any]
) -> formats.Recording:
    return formats.read(_path(path), **video_tracks.clip_facts(clip) | options)


def _path(path: str | PathLike[str]) -> str:
    """Blender's // stands for the folder of the .blend file."""
    if not (path and isinstance(path, str | PathLike)):
        raise MocapMendError(f"Give the path of a file, not {path!r}.")
    return bpy.path.abspath(fspath(path))


def _take(armature: Object | None, action: Action | None) -> tuple[Object, Action]:
    return selection.checked_take(armature or selection.active_armature(bpy.context), action)
