"""Bone lengths. A bone takes the index of the joint at its far end, so a root has none."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, norm, sampled

_MOST_SAMPLES = 20_000


def anchors(parents: Sequence[int]) -> list[int]:
    """Each joint's parent, with a root standing in for its own."""
    return [joint if parent < 0 else parent for joint, parent in enumerate(parents)]


def bone_vectors(positions: Floats, parents: Sequence[int]) -> Floats:
    """Joint minus parent, (..., joints, 3); zero for a root."""
    return positions - positions[..., anchors(parents), :]


def reference_lengths(positions: Floats, parents: Sequence[int]) -> Floats:
    """Each bone's true length, (joints,); NaN for a bone that was never seen.

    Faults mostly stretch a bone, which drags a median upward. So the estimate starts from the most
    tightly packed half of the lengths, and then takes in all that lie near those.
    """
    lengths = norm(bone_vectors(sampled(positions, _MOST_SAMPLES), parents))
    result = np.full(len(parents), np.nan)
    for joint, column in enumerate(lengths.T):
        seen = np.sort(column[np.isfinite(column)])
        if len(seen):
            half = len(seen) // 2
            start = np.argmin(seen[half:] - seen[: len(seen) - half])
            middle, width = seen[start : start + half + 1].mean(), seen[start + half] - seen[start]
            near = seen[np.abs(seen - middle) <= 2 * width + 1e-12 * middle]
            # Noise across a bone only ever lengthens it, by about this much.
            result[joint] = near.mean() - near.var() / max(near.mean(), 3 * near.std(), 1e-30)
    return result
