"""Mend a body's keypoints: by the prior for a human under `auto`, and by rules otherwise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools
from . import legs, presence, prior
from .body import Body
from .landmarks import both
from .proportions import USUAL_LENS
from .request import Request
from .tracks import Tracks, find_about_turns, find_spikes, find_trades


def mend(request: Request, body: Body, tracks: Tracks, notes: list[str]) -> Tracks:
    """The body's tracks with left and right put right, and wrong points left out. It adds to `notes`."""
    learned = body.human and request.method == "auto"
    lens = request.lens or USUAL_LENS
    tracks = legs.without_made_up_legs(tracks) if body.human else tracks
    if learned and (phantoms := presence.phantoms(tracks, prior.spreads(tracks, lens))).any():
        tracks = replace(tracks, trust=tracks.trust * ~phantoms[:, None])
        notes.append(f"Frames in which the keypoints are not a body, and were left out: {phantoms.sum()}")

    trades, between = _trades(tracks, body, lens if learned else None)
    tracks = tracks.traded(trades, body.twins).without(between)
    mended = tracks.without(find_about_turns(tracks, *both("shoulder"))) if body.human else tracks
    mended = mended.without(prior.misplaced(mended, lens) if learned else find_spikes(mended))
    if count := trades.any(axis=1).sum():
        notes.append(f"Frames in which left and right were traded back: {count}")
    if count := (tracks.seen & ~mended.seen).sum():
        notes.append(f"Misplaced keypoints that were left out: {count}")
    if count := tracks.nobody.sum():
        notes.append(f"Frames with nobody, which were filled in: {count}")
    return mended


def _trades(tracks: Tracks, body: Body, lens: float | None) -> tuple[Bools, Bools]:
    """Where sides are traded, by the prior if it has a `lens`; and the samples half-way into a trade.

    Frames that were only filled in between two others would hide the jump, so they are not asked.
    """
    bends = np.abs(np.diff(tracks.points, 2, axis=0)).max(axis=1, initial=0)
    steps = np.abs(np.diff(tracks.points, axis=0)).max(axis=1, initial=0)
    own = np.flatnonzero(np.pad(bends >= 1e-6 * steps[1:], 1, constant_values=True)[: len(tracks.points)])
    frames = np.arange(len(tracks.points))
    own = own if 4 * len(own) > len(frames) else frames
    sparse = Tracks(tracks.points[own], tracks.trust[own], tracks.fps * len(own) / len(frames))
    found = prior.trades(sparse, lens) if lens else find_trades(sparse, body.twins, np.eye(len(body.twins)))
    before, after = found[np.searchsorted(own, frames, "right") - 1], found[np.searchsorted(own, frames)]
    return before & after, before ^ after
