"""The shape of a picture whose keypoints run from 0 to 1, from the proportions of the body in it.

The wrong shape stretches the body along x. Its widths then do not go with its height, and each limb grows
and shrinks as it swings. For each measure of the body, r is the log of its length over an adult's, at the
body's scale in that frame. With u the 0.8 quantile of r, as a picture only ever shortens a bone,

    cost = Σ  long · max(u, 0)²  +  short · min(u, 0)²  +  varying · (0.9 quantile of r - median of r).

The weights were fitted by logistic regression to CMU takes, filmed by random cameras, and then rounded.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...solvers import anatomy
from ...solvers.arrays import Floats, norm
from ..body import quantile


class _Measure(NamedTuple):
    """Between two of a detector's keypoints, on an adult."""

    start: tuple[str, str]
    end: tuple[str, str]
    metres: float
    long: float
    short: float
    varying: float


_LIMBS = [
    _Measure((side, start), (side, end), *figures)
    for side in anatomy.SIDES
    for start, end, *figures in (
        ("hip", "knee", 0.41, 22, 0, 9),
        ("knee", "ankle", 0.40, 22, 0, 9),
        ("shoulder", "elbow", 0.28, 17, 5, 8),
        ("elbow", "wrist", 0.245, 17, 5, 8),
        ("hip", "shoulder", 0.535, 6, 0.5, 6),
    )
]
_WIDTHS = [
    _Measure(("left", "shoulder"), ("right", "shoulder"), 0.33, 13, 9, 0),
    _Measure(("left", "hip"), ("right", "hip"), 0.20, 11, 5, 3),
]
_FURTHEST = 0.8  # of u; beyond it, a joint is simply lost
# Each with a handicap on its cost, for being rare.
_SIZES = {(1920.0, 1080.0): 0.0, (1080.0, 1920.0): 0.0, (1440.0, 1080.0): 0.5, (1080.0, 1080.0): 1.0}


def guess_size(shares: Floats, names: Sequence[str]) -> tuple[float, float]:
    """The usual size that makes these keypoints, (frames, joints, 2), most like a human's."""
    joints = {anatomy.side_and_part(name): shares[:, joint] for joint, name in enumerate(names)}
    unseen = np.full((len(shares), 2), np.nan)
    spans = [joints.get(each.end, unseen) - joints.get(each.start, unseen) for each in _LIMBS + _WIDTHS]
    return min(_SIZES, key=lambda size: _cost(norm(np.stack(spans, axis=1) * size)) + _SIZES[size])


def _cost(lengths: Floats) -> float:
    """`lengths` are those of the limbs and then the widths, (frames, measures)."""
    metres, long, short, varying = np.array([each[2:] for each in _LIMBS + _WIDTHS]).T
    ratios = lengths / metres
    scale = quantile(ratios[:, : len(_LIMBS)].T, 0.6)  # A body grows as it comes nearer.
    logs = np.log(np.maximum(ratios / scale[:, None], 0.02))
    usual = quantile(logs, 0.8).clip(-_FURTHEST, _FURTHEST)
    spread = quantile(logs, 0.9) - quantile(logs)
    return float(np.nansum(np.where(usual > 0, long, short) * usual**2 + varying * spread))
