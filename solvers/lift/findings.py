"""What the report says."""

from __future__ import annotations

import numpy as np

from ..arrays import norm
from ..bones import bone_vectors
from ..motion import Motion
from . import landmarks
from .body import Body
from .geometry import flat
from .request import Request
from .result import Bone, Camera
from .size import DEFAULT_SIZE
from .tracks import Tracks


def bones(motion: Motion, body: Body) -> tuple[Bone, ...]:
    lengths = norm(bone_vectors(motion.positions[0], motion.parents))
    return tuple(
        Bone(motion.names[joint], motion.names[parent], float(lengths[joint]))
        for joint, parent in enumerate(motion.parents)
        if parent >= 0 and not body.is_loose(joint, parent)
    )


def reprojection(camera: Camera, motion: Motion, body: Body, tracks: Tracks) -> tuple[float, float]:
    """The mean error in pixels, and that of the worst frame."""
    shown = flat(camera.project(motion.positions[:, body.sources]) - camera.centre)
    errors = np.abs(shown - tracks.points * max(camera.size)) * tracks.seen
    counts = tracks.seen.sum(axis=1)
    return float(errors.sum() / counts.sum()), float((errors.sum(axis=1) / np.maximum(counts, 1)).max())


def assumptions(request: Request, body: Body, tracks: Tracks) -> list[str]:
    notes = []
    if unseen := [request.keypoints.names[joint] for joint in np.flatnonzero(~tracks.seen.any(axis=0))]:
        more = f" and {len(unseen) - 6} more" if len(unseen) > 6 else ""
        notes.append(f"Never seen well enough, so guessed: {', '.join(unseen[:6])}{more}.")
    if not body.human and request.rest_pose is None:
        notes.append(
            "No human was recognised and there is no rest pose, so the take may be mirrored in depth."
        )
    if request.height is None and request.rest_pose is None:
        size = f"{landmarks.HEIGHT:g} m tall" if body.human else f"{DEFAULT_SIZE:g} m long"
        notes.append(f"The performer is taken to be {size}; the height setting changes that.")
    if request.focal_length is None:
        notes.append("The focal length is a guess; the true one makes travel toward the camera right.")
    return notes
