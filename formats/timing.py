"""Frame rates."""

from __future__ import annotations

USUAL_FPS = 30.0


def round_rate(fps: float, tolerance: float) -> float:
    """The whole or the NTSC rate that a measured one stands for, if one lies within this share of it."""
    nearest = min((round(fps), round(fps * 1.001) / 1.001), key=lambda rate: abs(rate - fps))
    return float(nearest) if abs(nearest - fps) <= tolerance * fps else fps


def usable_rate(fps: object) -> float | None:
    """None for what files hold in place of a rate, such as zero."""
    return fps if isinstance(fps, float) and 1e-3 < fps < 1e6 else None
