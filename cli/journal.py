"""What the command has written into a folder, so that a batch can resume and other files are spared."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ..formats import reports
from ..solvers import MocapMendError
from . import takes
from .console import VERSION
from .job import Recipe
from .plan import Route

_NAME, _FORMAT = ".mocap-mend-journal", 1
_UNDER_WAY = "under way"


@dataclass(frozen=True)
class _Entry:
    """`output` is the file's state as we left it. `cause` tells what it was made of, and how."""

    output: str | None = None
    cause: str | None = None
    report: reports.Document | None = None


class Journal:
    """Lines of JSON, each about one output. Later lines win, and one that a crash cut short is ignored."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _NAME
        self._entries: dict[str, _Entry] = {}
        with suppress(OSError), self._path.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, KeyError, TypeError):
                    if (found := json.loads(line))["version"] == _FORMAT:
                        self._entries[found["target"]] = _Entry(**found["entry"])

    def finished(self, route: Route, recipe: Recipe) -> reports.Document | None:
        """The take's report, if its output is there and was made from the same file in the same way."""
        entry = self._entry(route)
        return entry.report if entry.cause == _cause(route, recipe) and _state(route.target) else None

    def objection(self, route: Route) -> str | None:
        """Why the route's target must not be replaced unasked; None if it is absent, or as we left it."""
        now, left = _state(route.target), self._entry(route).output
        if now is None or left in (now, _UNDER_WAY):
            return None
        why = "it was changed after it was written" if left else "it is not the output of an earlier run"
        return f"{route.target}: {why}, and is replaced only with --overwrite."

    def begin(self, routes: Iterable[Route]) -> None:
        """A run may be killed after it wrote a file and before it could note that."""
        self._append((route, _Entry(_UNDER_WAY)) for route in routes)

    def end(self, route: Route, recipe: Recipe | None = None, report: reports.Document | None = None) -> None:
        cause = _cause(route, recipe) if recipe else None
        self._append([(route, _Entry(_state(route.target), cause, report))])

    def _entry(self, route: Route) -> _Entry:
        return self._entries.get(self._key(route), _Entry())

    def _key(self, route: Route) -> str:
        return route.target.relative_to(self._path.parent).as_posix()

    def _append(self, entries: Iterable[tuple[Route, _Entry]]) -> None:
        takes.make_room(self._path)
        try:
            with self._path.open("a", encoding="utf-8") as stream:
                for route, entry in entries:
                    line = json.dumps({"version": _FORMAT, "target": self._key(route), "entry": vars(entry)})
                    stream.write(f"\n{line}")  # It starts a line, in case the last was cut short.
        except OSError as error:
            raise MocapMendError(f"{self._path}: it cannot be written ({error.strerror}).") from error


@contextmanager
def journalled(route: Route, arguments: Namespace) -> Iterator[None]:
    """Around the making of a single take. A file that the user named needs no journal."""
    journal = Journal(arguments.output) if arguments.into_folder else None
    if journal and not arguments.overwrite and (objection := journal.objection(route)):
        raise MocapMendError(objection)
    yield
    if journal:
        journal.end(route)


def _cause(route: Route, recipe: Recipe) -> str:
    layout = recipe.overrides.get("layout")
    made_of = [route.title, _state(route.source), layout and _state(Path(layout))]
    return json.dumps([*made_of, VERSION, asdict(recipe)], sort_keys=True)


def _state(path: Path) -> str | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return f"{status.st_size} bytes at {status.st_mtime_ns}"
