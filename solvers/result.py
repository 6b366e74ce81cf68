"""What goes into a repair method, and what comes out of a repair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .animation import Animation
from .arrays import Bools, Floats
from .faults import Fault
from .motion import Motion
from .report import Report
from .takes import Take, as_motion


@dataclass(frozen=True, eq=False)
class Torques:
    """The size of the torque at each joint of `Result.motion`, (frames, joints), in newton metres."""

    before: Floats
    after: Floats


@dataclass(frozen=True, eq=False)
class Result:
    """A repaired take.

    Attributes:
        faults: What was mended.
        report: Bone lengths before and after, and how much moved.
        torques: Where the torque filter ran.
    """

    _take: Take
    faults: tuple[Fault, ...]
    report: Report
    torques: Torques | None = None

    @property
    def animation(self) -> Animation | None:
        """For a rig, the repaired rig. What needed no repair is equal to the input, bit for bit."""
        return self._take if isinstance(self._take, Animation) else None

    @cached_property
    def motion(self) -> Motion:
        """The joints in the world, without NaN. A rig's are worked out on first use, to spare memory."""
        return as_motion(self._take)


@dataclass(frozen=True, eq=False)
class Problem:
    """What a method is given.

    Attributes:
        motion: The take, or one window of a long take. It may hold NaN, but each joint is seen.
        lengths: Each bone's true length, (joints,), in metres; 0 for a root.
        protected: The samples that must stay as they are, (frames, joints).
    """

    motion: Motion
    lengths: Floats
    protected: Bools


@dataclass(frozen=True, eq=False)
class Mended:
    """What a method returns: positions without NaN, the faults behind them, and lines for the report."""

    positions: Floats
    faults: Sequence[Fault]
    notes: Sequence[str] = ()
    torques: Torques | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    """A mended take, or one window of it, of the same type as the input."""

    take: Take
    faults: Sequence[Fault]
    notes: Sequence[str] = ()
    torques: Torques | None = None
