"""What every page says, whatever its kind: how far the work has come, what failed, and what made it."""

import json
from collections.abc import Iterator

from ensemble.base.blocks import Block, Caution, Code, Folded, Heading
from ensemble.base.kinds import kind_of
from ensemble.base.phrases import some
from ensemble.base.text_tables import Sheet, glossary
from ensemble.reporting.pages import Page
from ensemble.store import Results
from ensemble.store.status import Status

MOST_ERRORS = 20
MOST_INPUTS = 200
_UNITS_NAMED = 12


def progress(found: Status) -> str | None:
    """Warn that the results are not whole, if so."""
    if not found.writer and found.waiting == 0 and not found.failed:
        return None
    units = kind_of(found.results.kind).units.capitalize()
    waiting = "" if found.waiting is None else f", {found.waiting:,} waiting"
    state = "is still going on" if found.writer else "has failures" if found.waiting == 0 else "stopped before its end"
    return (
        f"This run {state}. {units}: {found.done:,} done, {found.failed:,} failed{waiting}. "
        "The page shows only what is done."
    )


def troubles(results: Results) -> Iterator[Block]:
    """List the reading's warnings, and the failures by their error, the commonest first, each with one traceback."""
    yield Heading("Warnings about the record")
    for note in results.manifest.get("main_notes", results.manifest.get("notes")) or []:
        if note.startswith("warning: "):
            yield Caution(note.removeprefix("warning: "))
    if errors := sorted(results.table("failures").groupby("error", sort=False), key=lambda group: -len(group[1])):
        others = f" The {MOST_ERRORS} commonest of {len(errors):,} errors follow." * (len(errors) > MOST_ERRORS)
        yield Heading("Failures")
        yield f"The table failures has every traceback. Running into the same folder tries these again.{others}"
    for error, rows in errors[:MOST_ERRORS]:
        inside = [some(rows["unit"].tolist(), _UNITS_NAMED), Code(rows["traceback"].iloc[0])]
        yield Folded(f"{len(rows):,} × {error!s:.200}", inside)


def provenance(results: Results, page: Page) -> Iterator[Block]:
    """Give the command, the seeds, the versions, the inputs and the settings."""
    manifest = results.manifest
    inputs, history, versions = manifest.get("inputs", {}), manifest["history"], manifest["versions"]
    yield Heading("How it was made")
    if isinstance(page.command, Code):
        place = " Run it where the first was run, so that it finds the input files." * bool(inputs)
        yield f"With the same versions, this command makes the same tables, timings aside.{place}"
    yield page.command
    starts = [start["started"].replace("T", " ").replace("+00:00", " UT") for start in history]
    resumed = {"last resumed": starts[-1]} if len(starts) > 1 else {}
    yield glossary(page.seeds | {"started": starts[0], **resumed, "versions": _versions(versions)})
    for when, start in zip(starts, history, strict=True):
        if changed := {name: was for name, was in start["versions"].items() if was != versions.get(name)}:
            yield Caution(f"The run that started {when} had {_versions(changed)}.")
    if inputs:
        title = f"The first {MOST_INPUTS} of {len(inputs):,} files" if len(inputs) > MOST_INPUTS else ""
        hashes = Sheet(title, ["file", "SHA-256"], [*map(list, inputs.items())][:MOST_INPUTS], words=2)
        yield Folded("The input files, and how they were read", [*map(Caution, manifest["notes"]), hashes])
    settings = json.dumps(manifest.get("experiment", manifest["identity"]), indent=2, ensure_ascii=False)
    yield Folded("Every setting", [Code(settings)])


def _versions(versions: dict[str, str | None]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items() if version)
