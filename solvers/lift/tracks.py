"""Keypoints as the solvers take them, and the mending that any body allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, bridge_gaps, spans
from ..curves import blur, closed, running_median
from ..motion import Keypoints
from ..prefill import prefill
from . import choices
from .view import RATE, Complexes

# Of the take's usual confidence. Below this, detectors report where a joint might be, not where it is.
_LEAST_TRUST = 0.3
_EDGE = 0.003  # of the picture
_MOST_PIXELS = 1e6
# A joint that is mostly lost, and trusted more than `_DOUBTED` in so few of the frames, is only glimpsed.
_GLIMPSED, _DOUBTED = 0.05, 0.6
# In body sizes.
_SPIKE, _STILL = 0.06, 0.004
_SPIKE_SECONDS, _BLUR_SECONDS = 0.1, 0.035
_LONGEST_BRIDGE, _ABOUT_TURN_SECONDS = 0.7, 0.3
_COST_OF_A_TRADE = 2.0
# What one frame may say against a trade, and for it. A long trade looks right but for its two ends.
_ODDS = -0.4, 4


@dataclass(frozen=True, eq=False)
class Tracks:
    """Points x + iy, (frames, joints), from the picture's centre, in units of its longer side.

    `trust` runs from 0, where a point is lost and means nothing, to 1.
    """

    points: Complexes
    trust: Floats
    fps: float

    @property
    def seen(self) -> Bools:
        return self.trust > 0

    @property
    def nobody(self) -> Bools:
        """The frames in which no joint is seen."""
        return ~self.seen.any(axis=1)

    def only(self, joints: Sequence[int]) -> Tracks:
        """These joints, in this order. One numbered -1 is never seen."""
        return Tracks(
            self.points[:, list(joints)], self.trust[:, list(joints)] * (np.array(joints) >= 0), self.fps
        )

    def without(self, wrong: Bools) -> Tracks:
        """These samples lost, but for those of a joint that would have none left."""
        kept = self.trust * ~wrong
        return replace(self, trust=np.where(kept.any(axis=0), kept, self.trust))

    def traded(self, where: Bools, twins: Sequence[int]) -> Tracks:
        points, trust = (np.where(where, each[:, list(twins)], each) for each in (self.points, self.trust))
        return Tracks(points, trust, self.fps)

    def long_lost(self, joints: ArrayLike) -> Bools:
        """The frames of each stretch in which none of these joints is seen, if it is too long to bridge."""
        shown, reach = self.seen[:, np.array(joints)].any(axis=1), round(_LONGEST_BRIDGE * self.fps / 2)
        return ~closed(shown, reach)

    def bridged(self) -> Complexes:
        """The points, with straight lines through the gaps."""
        return bridge_gaps(np.where(self.seen, self.points, np.nan))

    def smoothed(self, parents: Sequence[int]) -> Complexes:
        """The points without gaps, blurred as far as their jitter asks. A lost joint goes with its parent."""
        pairs = np.where(
            self.seen[..., None], np.stack([self.points.real, self.points.imag], axis=-1), np.nan
        )
        points = prefill(pairs, parents) @ np.array([1, 1j])
        seconds = _BLUR_SECONDS * np.sqrt(np.minimum((self.jitter() / _STILL - 0.25).clip(0), 4))
        for joint in np.flatnonzero(seconds):
            points[:, joint] = blur(points[:, joint], seconds[joint] * self.fps)
        return points

    def sizes(self) -> Floats:
        """The diagonal of the body's bounding box, steadied over a second, (frames, 1)."""
        points = self.bridged()[:, self.seen.any(axis=0)]
        diagonal = np.hypot(np.ptp(points.real, axis=1), np.ptp(points.imag, axis=1))
        steady = running_median(diagonal, min(round(self.fps / 2), len(diagonal) - 1))
        return np.maximum(steady, 0.1 * steady.mean() + 1e-9)[:, None]

    def jitter(self) -> Floats:
        """Each joint's noise along one axis, in body sizes, (joints,), from its fourth differences."""
        step = max(1, round(self.fps / RATE))
        points = np.where(self.seen, self.points, np.nan)
        for _ in range(4):
            points = points[step:] - points[:-step]
        rough = np.abs(points) / self.sizes()[: len(points)]
        medians = [np.median(known) if len(known := each[np.isfinite(each)]) else 0.0 for each in rough.T]
        return np.array(medians) / np.sqrt(70 * 2 * np.log(2))


def picture(keypoints: Keypoints) -> tuple[tuple[float, float], tuple[float, float]]:
    """Its size and centre. If they are not known, a picture that holds the take with room to spare."""
    if keypoints.size:
        return keypoints.size, (keypoints.size[0] / 2, keypoints.size[1] / 2)
    known = keypoints.pixels[
        (np.abs(keypoints.pixels) < _MOST_PIXELS).all(axis=-1) & keypoints.pixels.any(axis=-1)
    ]
    low, high = np.percentile(known if len(known) else np.zeros((1, 2)), [1, 99], axis=0)
    side = float(1.5 * (high - low).max()) or 1.0
    return (side, side), (float(low[0] + high[0]) / 2, float(low[1] + high[1]) / 2)


def read_tracks(keypoints: Keypoints) -> Tracks:
    size, centre = picture(keypoints)
    points = (keypoints.pixels - centre) @ np.array([1, 1j]) / max(size)
    # Detectors write (0, 0) for a point that they missed.
    seen = (np.abs(points) < 10) & keypoints.pixels.any(axis=-1)
    trust = seen.astype(float)
    if keypoints.confidence is not None and keypoints.confidence[seen].any():
        confidence = keypoints.confidence * seen
        trust = np.minimum(confidence / np.percentile(confidence[confidence > 0], 60), 1)
        # A detector piles up at the picture's edge whatever has left it, or makes it up beyond.
        beyond = (np.abs(keypoints.pixels - centre) > np.divide(size, 2) - _EDGE * max(size)).any(axis=-1)
        trust[(trust < _LEAST_TRUST) | (beyond & (beyond.mean() < 0.5))] = 0
    counts = (trust > 0).sum(axis=0)
    doubted = (trust > _DOUBTED).sum(axis=0) < _GLIMPSED * counts.max()
    trust[:, doubted & (counts < counts.max() / 2)] = 0
    return Tracks(np.where(trust > 0, points, 0), trust, keypoints.fps)


def find_trades(tracks: Tracks, twins: Sequence[int], limbs: Floats, odds: Floats | float = -1.0) -> Bools:
    """Where joints have traded places with their twins: the vector between the two jumps to its opposite.

    Args:
        limbs: How much each joint's jumps count for each other joint, (joints, joints).
        odds: The log odds of a trade that other evidence gives, (frames, joints).
    """
    ever = tracks.seen.any(axis=0)
    lefts = np.flatnonzero((np.arange(len(twins)) < twins) & ever & ever[list(twins)])
    rights = np.array(twins)[lefts]
    apart = np.where(tracks.seen[:, lefts] & tracks.seen[:, rights], 1, np.nan) / tracks.sizes()
    apart = bridge_gaps(apart * (tracks.points[:, lefts] - tracks.points[:, rights]))
    kinks = choices.kinks(apart)
    usual = 2 * np.median(kinks[..., 0, 0], axis=0) + _STILL
    costs = np.log1p((kinks / usual[:, None, None]) ** 2)
    costs = np.einsum("pq,fqab->fpab", limbs[np.ix_(lefts, lefts)], costs)
    costs[:, :, 1] += _COST_OF_A_TRADE
    odds = np.broadcast_to(odds, tracks.trust.shape)
    against = -((odds[:, lefts] + odds[:, rights]) / 2).clip(*_ODDS) * RATE / tracks.fps
    trades = np.zeros(tracks.trust.shape, bool)
    trades[:, lefts] = trades[:, rights] = choices.negated(costs, against)
    return trades


def find_spikes(tracks: Tracks) -> Bools:
    """Points that leave their path, and the rest of the body, for a tenth of a second at most."""
    reach = min(max(1, round(_SPIKE_SECONDS * tracks.fps)), len(tracks.points) - 1)
    points = tracks.bridged()
    strays = points - _usual(points, reach)
    # The turn of a fast swing strays from its median too, but gets there by degrees.
    steps = np.abs(np.diff(points, axis=0, prepend=points[:1]))
    limit = tracks.sizes() * (_SPIKE + 4 * tracks.jitter()) + 2 * running_median(steps, reach)
    return tracks.seen & (np.abs(strays) > limit)


def find_about_turns(tracks: Tracks, left: int, right: int) -> Bools:
    """The frames, (frames, 1), in which a body that squarely faces one way faces the other for an instant.

    A detector that smooths its output gets there by degrees, so no trade explains it.
    """
    points = tracks.bridged()
    width = (points[:, left] - points[:, right]) / tracks.sizes()[:, 0]
    reach = min(round(_ABOUT_TURN_SECONDS * tracks.fps), len(width) - 1)
    usual = _usual(width, reach)
    is_square = np.abs(usual) > 0.75 * np.percentile(np.abs(width), 90)
    facing = (width * usual.conj()).real / (np.abs(usual) ** 2 + 1e-12)
    found = np.zeros(len(width), bool)
    for start, stop in spans(is_square & (facing < 0.6)):
        found[start:stop] = facing[start:stop].min() < -0.3
    return (found & tracks.seen[:, [left, right]].any(axis=0).all())[:, None]


def _usual(points: Complexes, reach: int) -> Complexes:
    return running_median(points.real, reach) + 1j * running_median(points.imag, reach)
