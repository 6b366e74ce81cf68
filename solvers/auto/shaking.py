"""Which of a rig's bones shake, and the rig without that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import quaternions, takes
from ..animation import Animation, world_transforms
from ..arrays import Bools, Floats, norm, unit
from ..bones import anchors
from ..curves import blur, ease_in
from ..faults import Fault, FaultKind
from . import wiener
from .nudging import nudged

_SLIGHT, _FAINT, _SHAKY, _VERY_SHAKY = np.radians([0.1, 0.15, 0.3, 6])
_SHAKY_SHIFT = 0.003  # of the longest bone
# True motion looks as shaky as this share of its angular speed, or acceleration, over the noise's hertz².
_SPEED_SHARE, _PUSH_SHARE = 0.45, 0.04
_FADE, _CALM = 0.3, 0.05  # seconds
_OWN_SAY = 0.65  # of the rotations against the points, on slow movements
_DISSENT = 0.035  # of the longest bone
_POINT_ERROR = 0.4  # what a typical bone's noise does at this share of the longest bone


@dataclass(frozen=True, eq=False)
class Unrest:
    """The noise in a rig's keys.

    Attributes:
        turns: Of each bone that can turn, about each principal axis of its unrest, (joints, 3), in radians.
        shifts: Of each bone that can shift, (joints,), in metres.
        turning, shifting: The bones in which that is more than true motion explains, (joints,).
    """

    turns: Floats
    shifts: Floats
    turning: Bools
    shifting: Bools

    @classmethod
    def of(cls, rig: Animation, longest_bone: float) -> Unrest:
        turns = _turn_noise(rig)
        shifts, plain = np.zeros((2, len(turns)))
        shifts[rig.can_shift], plain[rig.can_shift] = _shift_noise(rig)
        return cls(turns, shifts, _shaking(rig, turns), shifts > plain + _SHAKY_SHIFT * longest_bone)


def _turn_noise(rig: Animation) -> Floats:
    turns = quaternions.continuous(rig.rotations)
    steps = 2 * quaternions.multiply(quaternions.inverse(turns[:-1]), turns[1:])[..., :3].swapaxes(0, 1)
    unrest = unit(np.diff(steps, axis=1))
    axes = np.linalg.eigh(unrest.swapaxes(1, 2) @ unrest)[1]
    angles = (steps @ axes).cumsum(axis=1).swapaxes(0, 1)
    return wiener.noise_level(angles, rig.fps) * rig.can_turn[:, None]


def _shaking(rig: Animation, noise: Floats) -> Bools:
    """Even studio takes have a few restless bones, but only about one or two axes.

    So unless most bones shake, one must shake hard, or about every axis.
    """
    level, least = _root_mean_square(noise), noise.min(axis=-1)
    calm = blur(quaternions.continuous(rig.rotations), _CALM * rig.fps)
    speeds = 2 * norm(np.diff(calm, axis=0)).mean(axis=0) * rig.fps
    plain = _SHAKY + _SPEED_SHARE * speeds / wiener.noise_hertz(rig.fps) ** 2
    most = 0.75 * (level > 1e-6).sum()
    if (level > plain).sum() > most or (least > _FAINT).sum() > most:
        return level > _SLIGHT
    return (level > _VERY_SHAKY) | (least > 1.5 * plain)


def _shift_noise(rig: Animation) -> tuple[Floats, Floats]:
    """Of each bone that can shift: its noise, and how much of that its true path explains. In metres."""
    axes = np.concatenate([world_transforms(rig, slice(1))[0][0], rig.placement[None, :3, :3]])
    metres = np.cbrt(np.abs(np.linalg.det(axes[list(rig.parents)])))
    paths = rig.translations[:, rig.can_shift] * metres[rig.can_shift, None]
    pushes = norm(np.diff(blur(paths, _CALM * rig.fps), 2, axis=0)).mean(axis=0) * rig.fps**2
    noise = _root_mean_square(wiener.noise_level(paths, rig.fps))
    return noise, _PUSH_SHARE * pushes / wiener.noise_hertz(rig.fps) ** 2


def _root_mean_square(noise: Floats) -> Floats:
    return norm(noise) / np.sqrt(3)


def carrying(rig: Animation, unrest: Unrest, parents: Sequence[int], faults: Sequence[Fault]) -> Bools:
    """(frames, joints): the restless bones and roots behind the jitter among these points' `faults`."""
    flags = np.zeros(rig.rotations.shape[:2], bool)
    restless, bones = unrest.turns.max(axis=-1) > _SLIGHT, anchors(parents)
    for fault in faults:
        if fault.kind is FaultKind.JITTER:
            bone = bones[fault.joint]
            flags[fault.frames, bone] |= restless[bone] or (bone == fault.joint and rig.can_shift[bone])
    return flags


def steadied(rig: Animation, unrest: Unrest, jittery: Bools, strength: float) -> Animation:
    """The rig with each bone's curves filtered on their own, where it is `jittery`, (frames, joints)."""
    if not jittery.any():
        return rig
    rotations, translations = rig.rotations.copy(), rig.translations.copy()
    turning, shifting = (np.flatnonzero(jittery.any(axis=0) & can) for can in _free(rig, unrest))
    if len(turning):
        rotations[:, turning] = unit(
            wiener.filtered(quaternions.continuous(rotations[:, turning]), rig.fps, strength)
        )
    if len(shifting):
        translations[:, shifting] = wiener.filtered(translations[:, shifting], rig.fps, strength)
    steady = replace(rig, rotations=rotations, translations=translations)
    if (jittery == jittery[0]).all():
        return steady
    return takes.moved(rig, ease_in(jittery, _FADE * rig.fps)[..., None] * takes.difference(rig, steady))


def _free(rig: Animation, unrest: Unrest) -> tuple[Bools, Bools]:
    """The bones that may be turned, and shifted. Hips whose place alone shakes keep their rotation."""
    return rig.can_turn & (unrest.turning | ~unrest.shifting), rig.can_shift


def with_calm_points(
    rig: Animation, unrest: Unrest, jittery: Bools, targets: Floats, longest_bone: float
) -> Animation:
    """What the filter leaves in each bone adds up along a limb. Take that out, by the mended points.

    The `targets` know best about quick movements. On slow ones the rotations are a second opinion,
    unless the two differ by more than jitter explains.
    """
    if not jittery.any():
        return rig
    ways = targets - rig.as_motion().positions
    slow = blur(ways, _CALM * rig.fps)
    ways -= _OWN_SAY * slow / (1 + (norm(slow)[..., None] / (_DISSENT * longest_bone)) ** 2)
    turns, (can_turn, can_shift) = _root_mean_square(unrest.turns), _free(rig, unrest)
    noise = np.maximum(turns * longest_bone * can_turn, unrest.shifts)
    share = ease_in(jittery, _FADE * rig.fps) / (_POINT_ERROR * np.median(noise[jittery.any(axis=0)]) + 1e-6)
    return nudged(rig, ways, share * turns * can_turn, share * unrest.shifts * can_shift)
