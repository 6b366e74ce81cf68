"""The table of repair methods, from which the panel, the operator and the command line take theirs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType

from .errors import MocapMendError

Value = bool | int | float


@dataclass(frozen=True)
class Setting:
    """A keyword argument of a method. Its type is that of its default."""

    name: str
    label: str
    tooltip: str
    default: Value
    least: float = 0
    most: float = 1

    def checked(self, value: object) -> Value:
        kind = Real if isinstance(self.default, float) else Integral
        if not isinstance(value, kind) or not self.least <= float(value) <= self.most:
            expected = "a number" if kind is Real else "a whole number"
            expected += f" from {self.least:g} to {self.most:g}"
            expected = "True or False" if isinstance(self.default, bool) else expected
            raise MocapMendError(f"The setting {self.name} must be {expected}, not {value!r}.")
        return type(self.default)(float(value))


@dataclass(frozen=True)
class Method:
    """A method lives in the module of its name, which is imported when it is first used.

    Attributes:
        knows_faults: Its `mend` also takes `orders`, the faults to mend, and it has a `mend_rig`. For any
            other method the pipeline cuts those faults out, and fits the rig to the mended points.
    """

    name: str
    label: str
    summary: str
    settings: tuple[Setting, ...] = ()
    knows_faults: bool = False

    @property
    def module(self) -> ModuleType:
        return import_module(f".{self.name}", __package__)

    def checked(self, given: Mapping[str, object]) -> dict[str, Value]:
        """All of the method's settings: those given, and the defaults for the rest."""
        known = [setting.name for setting in self.settings]
        if unknown := sorted(set(given) - set(known)):
            offer = f"it has {', '.join(known)}" if known else "it has none"
            raise MocapMendError(f"The method {self.name} has no setting {unknown[0]}; {offer}.")
        return {each.name: each.checked(given.get(each.name, each.default)) for each in self.settings}


_SPARSITY = Setting(
    "sparsity",
    "Sparsity (λ)",
    "The cost of calling a position wrong, as a multiple of the usual: less mends more, more keeps detail",
    default=1.0,
    least=0.1,
    most=10,
)
_GROWTH = Setting(
    "growth",
    "Penalty Growth (ρ)",
    "How fast the solver tightens: less is slower and more exact",
    default=1.25,
    least=1.02,
    most=2,
)
_WINDOW = Setting(
    "window",
    "Window",
    "Frames solved together. A short stretch of motion is of lower rank, a long one bridges longer faults",
    default=150,
    least=20,
    most=10_000,
)
_REFINEMENTS = Setting(
    "refinements",
    "Refinements",
    "How often to solve again with less weight on what was found wrong. 0 is the method as published",
    default=1,
    most=8,
)
_REFERENCE_START = Setting(
    "reference_start",
    "Reference Start",
    "The first of the reference frames, counted from 0 at the start of the take",
    default=0,
    most=10_000_000,
)
_REFERENCE_FRAMES = Setting(
    "reference_frames",
    "Reference Frames",
    "Measure the bones on this many well-tracked frames. 0 estimates their lengths from the whole take",
    default=0,
    most=10_000_000,
)

# Each module has `mend(problem: Problem, **settings) -> Steps[Mended]`.
METHODS = (
    Method(
        "auto",
        "Auto",
        "Find what is wrong and mend only that",
        (
            Setting(
                "strength",
                "Strength",
                "How much jitter to remove: 0 keeps it, 1 matches each joint's own noise, more is smoother",
                default=1.0,
                most=4,
            ),
        ),
        knows_faults=True,
    ),
    Method(
        "low_rank",
        "Low-Rank",
        "Split the take into a few basic poses and sparse errors (Wang et al.)",
        (_SPARSITY, _GROWTH, _WINDOW, _REFINEMENTS),
    ),
    Method(
        "spatio_temporal",
        "Spatio-Temporal",
        "Low-rank recovery that also keeps bones rigid and curves smooth (Yang et al.)",
        (
            _SPARSITY,
            Setting(
                "isometry",
                "Isometry (γ)",
                "How firmly bones keep their lengths. 0 lets them stretch",
                default=100.0,
                most=10_000,
            ),
            Setting(
                "smoothness",
                "Smoothness (µ)",
                "How strongly wavelet detail is removed. 0 gives the earlier method of Li et al.",
                default=0.2,
                most=10,
            ),
            _GROWTH,
            _WINDOW,
            _REFINEMENTS,
            _REFERENCE_START,
            _REFERENCE_FRAMES,
        ),
    ),
    Method(
        "torque",
        "Torque Filter",
        "Find moves that take impossible torques, and simulate the body across them",
        (
            Setting(
                "alpha",
                "Threshold (α)",
                "Standard deviations above a joint's mean torque that count as a fault: less mends more",
                default=5.0,
                least=0.5,
                most=50,
            ),
            Setting(
                "robust",
                "Robust Threshold",
                "Leave faults out of the mean and deviation, so that a large one cannot hide the others",
                default=True,
            ),
            Setting(
                "longest",
                "Longest Fault",
                "Seconds. Two bursts of torque this close are one limb jumping away and coming back",
                default=0.2,
                most=2,
            ),
            Setting(
                "height",
                "Height",
                "The performer's height in metres. 0 takes it from the skeleton",
                default=0.0,
                most=10,
            ),
            Setting(
                "mass",
                "Mass",
                "The performer's mass in kilograms. 0 takes what is usual for their height",
                default=0.0,
                most=10_000,
            ),
        ),
    ),
)


def method_named(name: str, table: tuple[Method, ...] = METHODS) -> Method:
    for method in table:
        if method.name == str(name).lower().replace("-", "_"):
            return method
    raise MocapMendError(f"There is no method {name!r}; choose from {', '.join(m.name for m in table)}.")


def pop_reference_frames(settings: dict[str, Value], frames: int) -> slice:
    """Where to measure the bones of a take of so many `frames`.

    These settings concern the whole take, so they are removed before a method is given one window of it.
    """
    start, count = (int(settings.pop(each.name, 0)) for each in (_REFERENCE_START, _REFERENCE_FRAMES))
    if count and start >= frames:
        raise MocapMendError(f"The reference frames start at {start}, but the take ends at {frames - 1}.")
    return slice(start, start + count) if count else slice(None)
