"""Repair many takes into a folder, and sum up."""

from __future__ import annotations

import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from tqdm import tqdm

from ..formats import reports
from ..formats.files import DRAFTS
from . import workers
from .console import complain, say, table, warn
from .job import Recipe
from .journal import Journal
from .plan import Route


def repair_all(routes: Sequence[Route], recipe: Recipe, arguments: Namespace) -> reports.Document:
    """The batch's report, which includes the takes that an earlier run finished."""
    started = time.time()
    journal = Journal(arguments.output)
    done, refused, waiting = [], {}, []
    for route in routes:
        if report := journal.finished(route, recipe):
            done.append(report)
        elif not arguments.overwrite and (objection := journal.objection(route)):
            refused[route.title] = objection
            complain(objection)
        else:
            waiting.append(route)
    if done and not arguments.quiet:
        say(f"{len(done)} of {len(routes)} takes were finished by an earlier run.")

    if waiting:
        journal.begin(waiting)
    if arguments.scheduler and waiting:
        outcomes = workers.on_cluster(waiting, recipe, arguments.scheduler)
    else:
        outcomes = workers.in_processes(waiting, recipe, arguments.jobs or 1)
    settled = len(routes) - len(waiting)
    bar = tqdm(total=len(routes), initial=settled, unit="take", leave=False, disable=arguments.quiet or None)
    with closing(outcomes), bar:
        for outcome in outcomes:
            journal.end(outcome.route, recipe, outcome.report)
            if outcome.report:
                done.append(outcome.report)
                warn(outcome.route.source, outcome.report["input"]["warnings"])
            else:
                refused[outcome.route.title] = outcome.refusal
                complain(outcome.refusal)
            bar.update()
    for folder in {route.target.parent for route in routes}:
        _remove_drafts(folder, before=started)
    return reports.batch_document(done, refused)


def summary(batch: reports.Document, output: Path) -> str:
    """The takes, ranked by damage."""
    rows = [
        (
            f"{take['damage'] * 1e3:.1f}",
            f"{take['worst_moved'] * 1e3:.0f}",
            str(take["fault_count"]),
            str(take["frames"]),
            take["title"],
        )
        for take in batch["takes"]
    ]
    heads = ("Damage (mm)", "Worst (mm)", "Faults", "Frames", "Take")
    lines = [table([heads, *rows], ">>>><")] if rows else []
    lines += [f"Refused: {each['title']}" for each in batch["refused"]]
    return "\n".join([*lines, f"{len(rows)} repaired into {output}, {len(batch['refused'])} refused."])


def _remove_drafts(folder: Path, before: float) -> None:
    """Newer drafts may be those of another run that is still at work."""
    for draft in folder.glob(DRAFTS):
        with suppress(OSError):
            if draft.stat().st_mtime < before:
                draft.unlink()
