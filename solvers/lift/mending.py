"""Mend a body's keypoints: by the prior for a human under `auto`, and by rules otherwise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import legs, presence, prior
from .body import Body
from .proportions import USUAL_LENS
from .request import Request
from .tracks import Tracks, find_spikes, find_trades


def mend(request: Request, body: Body, tracks: Tracks, notes: list[str]) -> Tracks:
    """The body's tracks with left and right put right, and wrong points left out. It adds to `notes`."""
    learned = body.human and request.method == "auto"
    lens = request.lens or USUAL_LENS
    tracks = legs.without_made_up_legs(tracks) if body.human else tracks
    if learned and (phantoms := presence.phantoms(tracks, prior.spreads(tracks, lens))).any():
        tracks = replace(tracks, trust=tracks.trust * ~phantoms[:, None])
        notes.append(f"Frames in which the keypoints are not a body, and were left out: {phantoms.sum()}")

    trades = (
        prior.trades(tracks, lens) if learned else find_trades(tracks, body.twins, np.eye(len(body.twins)))
    )
    tracks = tracks.traded(trades, body.twins)
    mended = tracks.without(prior.misplaced(tracks, lens) if learned else find_spikes(tracks))
    if count := trades.any(axis=1).sum():
        notes.append(f"Frames in which left and right were traded back: {count}")
    if count := (tracks.seen & ~mended.seen).sum():
        notes.append(f"Misplaced keypoints that were left out: {count}")
    if count := (~tracks.seen.any(axis=1)).sum():
        notes.append(f"Frames with nobody, which were filled in: {count}")
    return mended
