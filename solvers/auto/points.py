"""Find and mend the wrong points of one body."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, norm, spans
from ..bones import anchors, bone_vectors, reference_lengths
from ..curves import closed, ease_in, runs_that_hold, widen
from ..faults import REFILLED, Fault, FaultKind, faults_from_flags, flags_from_faults, gap_faults
from ..steps import Steps, stage
from . import diagnosis, naming, settling, spikes, witness
from .body import Body
from .hops import find_hops
from .judge import Judgement, judge
from .recall import recall
from .salvage import salvaged

_FEWEST_FRAMES = 4
_CONTEXT = 1.3  # seconds on each side of a fault that the second look takes in
_CALM = 0.25  # seconds without a spike that end a storm of them
_RECALL_IN_GAPS = 2.0  # There recall overstates its error, against the network's, by about this factor.
_OVERCONFIDENCE = 3.0  # The opinions are not independent, so together they vary more than they claim.


@dataclass(frozen=True, eq=False)
class Track:
    """One body as it was recorded, at the standard span.

    Attributes:
        seen: (frames, joints, 3), NaN where unknown.
        doubt: The tracker's own, 0 to 1, (frames, joints).
        protected: Samples that are right by the user's word.
        shaking: Samples that are known to jitter, from the rig that they are the points of.
        orders: The faults to mend, or None for all that are found.
        rigid: Whether the bones are real.
    """

    seen: Floats
    doubt: Floats
    body: Body
    fps: float
    protected: Bools
    shaking: Bools
    orders: Sequence[Fault] | None
    rigid: bool

    @property
    def lost(self) -> Bools:
        return np.isnan(self.seen).any(axis=-1)

    def ordered(self, kinds: Collection[FaultKind]) -> Bools:
        return flags_from_faults(self.orders or (), self.seen.shape, kinds)


def mend_points(track: Track, strength: float) -> Steps[tuple[Floats, list[Fault]]]:
    """The mended points, without NaN, and the faults. All other samples are equal to those seen."""
    body, fps, lost = track.body, track.fps, track.lost
    if len(lost) < _FEWEST_FRAMES or (track.seen == track.seen[0]).all():
        return body.bridge(track.seen), gap_faults(lost, fps)
    track, explained, faults = _without_jumps(track)
    seen, body = track.seen, track.body
    yield 0.1

    first = yield from stage(judge(seen, track.doubt, body, fps), 0.1, 0.45)
    trembling, bursts = diagnosis.trembling(seen, body, fps)
    if not (shaken := track.shaking.mean(axis=1) > 0.5).all():
        bursts |= shaken
    # The network gauges the noise over all that it is shown, and would take a burst of it for faults.
    first = yield from stage(_judged_again(track, first, bursts, track.lost), 0.45, 0.5)
    jittery = diagnosis.jittery_samples(seen, first, body, fps)
    found = wrong = diagnosis.wrong_samples(seen, first, jittery, body, fps)
    jittery = (jittery | trembling | track.shaking) & (strength > 0)
    # Jitter is mended with rigid bones anyway, and a bone that is only too long needs no refill.
    stretched = diagnosis.stretched_samples(seen, body) & track.rigid & ~jittery
    if track.orders is not None:
        jittery, stretched = track.ordered({FaultKind.JITTER}), track.ordered({FaultKind.STRETCH})
        wrong = track.ordered(REFILLED) & (found | ~(explained | stretched))
    wrong = (wrong & ~track.protected) | lost
    stretched = runs_that_hold(stretched, ~widen(wrong, 2)) & ~track.protected

    refused = runs_that_hold(wrong & ~lost, ~widen(found, 1))
    best = yield from stage(_best_estimate(track, first, wrong, refused, jittery), 0.5, 0.95)
    mended = settling.unstretched(
        seen, stretched & ~wrong & ~wrong[:, anchors(body.parents)], body, body.lengths
    )
    mended = settling.settled(mended, best, wrong, jittery, body, fps, strength, track.rigid)
    return mended, faults + naming.named(seen, mended, wrong, stretched, jittery, body, fps)


def _without_jumps(track: Track) -> tuple[Track, Bools, list[Fault]]:
    """Undo a storm of spikes, or else hops. Also gives the samples that this accounts for, and the faults."""
    seen, body, fps = track.seen, track.body, track.fps
    allowed = ~track.protected & ~track.lost & (track.orders is None or track.ordered(REFILLED))
    bridged = body.bridge(seen)
    # A rig's bones never stretch, so its jumps are not those of single coordinates.
    stretches = (np.abs(norm(bone_vectors(seen, body.parents)) - body.lengths) > 0.01).any()
    if stretches and spikes.is_storm(bridged, body):
        calm = np.where(allowed[..., None], spikes.despike(seen, fps), seen)
        # In a storm, few frames have both ends of a bone in place.
        body = replace(body, lengths=reference_lengths(body.bridge(calm), body.parents))
        calm = witness.checked_by_bones(seen, calm, body) if track.rigid else calm
        sizes, reach = np.nan_to_num(norm(calm - seen)), round(_CALM * fps)
        storm = closed(sizes > 0, reach)
        return (
            replace(track, seen=calm, body=body),
            storm,
            faults_from_flags(storm, sizes, fps, FaultKind.SPIKE),
        )
    root = body.parents.index(-1)
    hops = find_hops(bridged, fps)[:, None] * allowed[:, [root], None]
    faults = [replace(fault, joint=root) for fault in faults_from_flags(hops.any(axis=-1), norm(hops), fps)]
    return replace(track, seen=seen - hops), np.broadcast_to(hops.any(axis=-1), allowed.shape), faults


def _best_estimate(
    track: Track, first: Judgement, wrong: Bools, refused: Bools, jittery: Bools
) -> Steps[Judgement]:
    """Weigh three opinions on the `wrong` samples by their certainty.

    They are the network's `first`, its second with those samples cut out, and recall. The first is void
    where it believed what the user has `refused`.
    """
    seen, lost = track.seen, track.lost
    if not wrong.any():
        return first
    near_faults = widen((wrong & ~lost).any(axis=1), round(_CONTEXT * track.fps))
    second = yield from _judged_again(track, first, near_faults, wrong)
    # Away from the faults the first opinion takes over again.
    heed = ease_in(near_faults, _CONTEXT * track.fps / 2)[:, None] * _share(second.error, first.error)
    best = _blend(first, second, np.where(refused, 1, heed))

    exact = ~(wrong | jittery)
    known = _blend(best, Judgement(np.nan_to_num(seen), np.zeros(exact.shape), best.wrongness), exact)
    recalled = recall(known, wrong, track.body, track.fps)
    share = wrong * _share(recalled.error / np.where(lost | refused, _RECALL_IN_GAPS, 1), best.error)
    best = _blend(best, recalled._replace(error=best.error), share)
    variance = _OVERCONFIDENCE * best.error**2 * (1 - _share(recalled.error, best.error))
    return best._replace(
        positions=salvaged(best.positions, variance, seen, wrong & ~lost & ~refused, track.fps)
    )


def _judged_again(track: Track, first: Judgement, frames: Bools, unknown: Bools) -> Steps[Judgement]:
    """`first`, with each run of these `frames` judged on its own, and without its `unknown` samples."""
    if not frames.any():
        return first
    whole_take = np.where(track.lost[..., None], first.positions, track.seen)
    again = Judgement(*(each.copy() for each in first))
    for start, stop in spans(frames):
        span = slice(start, stop)
        cut_out = unknown[span] & (unknown[span].mean(axis=0) < 0.9)
        holed = np.where(cut_out[..., None], np.nan, whole_take[span])
        steps = judge(holed, track.doubt[span], track.body, track.fps)
        opinion = yield from stage(steps, start / len(frames), stop / len(frames))
        for whole, part in zip(again, opinion, strict=True):
            whole[span] = part
    return again


def _share(error: Floats, other_error: Floats) -> Floats:
    """The weight of one estimate against another, by the inverse of their variances."""
    return 1 / (1 + (error / other_error) ** 2)


def _blend(start: Judgement, end: Judgement, share: Floats | Bools) -> Judgement:
    positions = start.positions + share[..., None] * (end.positions - start.positions)
    return Judgement(positions, start.error + share * (end.error - start.error), start.wrongness)
