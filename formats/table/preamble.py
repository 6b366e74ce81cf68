"""The lines above a table's titles, as laboratories' programs and people's scripts write them."""

from __future__ import annotations

import re
import sys
from itertools import pairwise

from ...solvers.errors import MocapMendError
from ..source import Source
from ..words import plain

# Vicon Nexus exports one table after another, each under such a word and its rate.
_VICON_MARKERS = "trajectories"
_VICON_SECTION = re.compile(rf"\W*({_VICON_MARKERS}|devices|events|joints|segments|model outputs)\W*", re.I)
_MOST_CELLS = 60


def markers_section(source: Source) -> Source:
    """Of a Vicon export, the table of the markers. Any other file as it is."""
    if not any(_VICON_SECTION.fullmatch(text) for _, text in source.first_lines(1)):
        return source
    sections = [
        (n, found[1].lower()) for n, text in source.lines() if (found := _VICON_SECTION.fullmatch(text))
    ]
    for (start, name), (stop, _) in pairwise([*sections, (sys.maxsize, "")]):
        if name == _VICON_MARKERS:
            return source.part(start, stop)
    if sections[0][1] == "joints":
        return source  # Anyone may call a table so.
    raise MocapMendError("it is a Vicon export without Trajectories, which hold the markers")


def facts_in(header: list[list[str]]) -> dict[str, object]:
    """What follows each word, as in "fps: 60" or in the cells "Length Units" and "Meters"."""
    facts: dict[str, object] = {}
    for line in header:
        parts = [part.strip() for cell in line[:_MOST_CELLS] for part in re.split(r"[:=]|, ", cell) if part]
        facts |= {plain(key): value for key, value in pairwise(parts)}
    for above, line in pairwise(header):
        if plain(above[0]) == _VICON_MARKERS and len(line) == 1:
            facts["fps"] = line[0]
    return facts


def implied_titles(header: list[list[str]], width: int) -> list[list[str]]:
    """Qualisys lists its markers, and titles their columns only when it is asked to."""
    for first, *names in header:
        lead = {0: [], 2: ["frame", "time (s)"]}.get(width - 3 * len(names))
        if plain(first) == "markernames" and lead is not None:
            return [[*lead, *(f"{name}_{axis}" for name in names for axis in "xyz")]]
    return []
