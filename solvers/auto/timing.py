"""Frames that the recorder repeated or dropped."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Floats, bridge_gaps, norm, spans
from ..curves import blur
from ..faults import Fault, FaultKind

_LONGEST_REPEAT = 1.0  # seconds; a longer standstill was meant
_BRIEF = 0.1  # seconds
_CATCHING_UP = 2.0  # times the next step
_LEAST_STEP = 0.004  # metres: below it, a hitch cannot be seen
_SPREAD_FRAMES = 3.0


def find_repeats(positions: Floats, root: int, fps: float) -> list[Fault]:
    """Runs of exact copies that stop a moving body dead and then let it go on.

    After all but the shortest, the body must jump to catch up. Otherwise the pose was held on purpose.
    """
    differences = np.abs(np.diff(positions, axis=0))
    steps = np.nan_to_num(norm(differences)).mean(axis=1)
    copies = (steps == 0) & np.isfinite(differences).any(axis=(1, 2))
    least = _LEAST_STEP * min(1, 30 / fps) / 4
    return [
        Fault(root, start + 1, stop, FaultKind.REPEATED, steps[stop])
        for start, stop in spans(copies)
        if start > 0 and stop < len(steps)
        if stop - start <= _LONGEST_REPEAT * fps and min(steps[start - 1], steps[stop]) > least
        if stop - start <= _BRIEF * fps or steps[stop] > _CATCHING_UP * steps[stop + 1 : stop + 2].sum()
    ]


def find_drops(positions: Floats, root: int) -> list[Fault]:
    """Steps that are, for the whole body, a multiple of the steps on either side."""
    if len(positions) < 4:
        return []
    steps = np.diff(positions, axis=0)
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    usual = (before + after) / 2
    durations = _durations(step, usual)
    speed = norm(usual).mean(axis=1)
    misfit = norm(step / np.maximum(durations, 1)[:, None, None] - usual).mean(axis=1)
    steady = (misfit < 0.3 * speed) & (norm(after - before).mean(axis=1) < 0.9 * speed)
    return [
        Fault(root, index + 2, index + 2, FaultKind.DROPPED, (durations[index] - 1) * speed[index])
        for index in np.flatnonzero((durations > 1.75) & steady & (speed > _LEAST_STEP))
    ]


def true_times(positions: Floats, faults: Iterable[Fault]) -> Floats:
    """When each frame was really taken, in frames. A drop's fault marks the frame after the jump."""
    steps = np.diff(positions, axis=0)
    durations = np.ones(len(steps))
    for fault in faults:
        if fault.kind is FaultKind.DROPPED and 2 <= fault.first < len(steps):
            before, step, after = steps[fault.first - 2 : fault.first + 1, None]
            durations[fault.first - 1] = np.clip(
                np.nan_to_num(_durations(step, (before + after) / 2)[0]), 1, 10
            )
    return np.concatenate([[0], durations.cumsum()])


def retime(curves: Floats, times: Floats) -> Floats:
    """Spread each jump in `times` over the frames around it, since a take cannot grow longer."""
    even = blur(times, _SPREAD_FRAMES)
    moved = np.abs(even - times) > 1e-3
    result = curves.copy()
    if moved.any():
        result[moved] = CubicSpline(times, bridge_gaps(curves))(even[moved])
        result[np.isnan(curves)] = np.nan
    return result


def _durations(steps: Floats, usual: Floats) -> Floats:
    """How many `usual` steps make each of `steps`, (frames, joints, 3), in the least-squares sense."""
    return np.einsum("fji,fji->f", steps, usual) / (np.einsum("fji,fji->f", usual, usual) + 1e-12)
