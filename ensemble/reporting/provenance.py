"""What every page says, whatever its kind: how far the work has come, what failed, and what made it."""

import json

from ensemble.base.kinds import kind_of
from ensemble.base.phrases import some
from ensemble.base.text_tables import Sheet
from ensemble.reporting.blocks import Block, Code, Facts, Notes, Page, Section, Text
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


def failures(results: Results) -> Section:
    """List the failures by their error, the commonest first, each with one traceback."""
    table = results.table("failures")
    errors = sorted(table.groupby("error", sort=False), key=lambda group: -len(group[1]))
    blocks: list[Block] = []
    for error, rows in errors[:MOST_ERRORS]:
        inside: list[Block] = [Text(some(rows["unit"].tolist(), _UNITS_NAMED)), Code(rows["traceback"].iloc[0])]
        blocks.append(Section(f"{len(rows):,} × {error!s:.200}", inside, folded=True))
    if errors:
        others = f" The {MOST_ERRORS} commonest of {len(errors):,} errors follow." * (len(errors) > MOST_ERRORS)
        text = f"The table failures has every traceback. Running into the same folder tries these again.{others}"
        blocks.insert(0, Text(text))
    return Section("Failures", blocks)


def provenance(results: Results, page: Page) -> Section:
    """Give the command, the seeds, the versions, the inputs and the settings."""
    manifest = results.manifest
    inputs, history = manifest.get("inputs", {}), manifest["history"]
    blocks: list[Block] = [page.command]
    if isinstance(page.command, Code):
        place = " Run it where the first was run, so that it finds the input files." * bool(inputs)
        blocks.insert(0, Text(f"With the same versions, this command makes the same tables, timings aside.{place}"))
    starts = [start["started"].replace("T", " ").replace("+00:00", " UT") for start in history]
    resumed = {"last resumed": starts[-1]} if len(starts) > 1 else {}
    blocks.append(Facts(page.seeds | {"started": starts[0], **resumed, "versions": _versions(manifest["versions"])}))
    if earlier := [
        f"The run that started {when} had {_versions(changed)}."
        for when, start in zip(starts, history, strict=True)
        if (changed := {name: was for name, was in start["versions"].items() if was != manifest["versions"].get(name)})
    ]:
        blocks.append(Notes(earlier))
    if inputs:
        rows = [[name, sha256] for name, sha256 in list(inputs.items())[:MOST_INPUTS]]
        title = f"The first {MOST_INPUTS} of {len(inputs):,} files" if len(inputs) > MOST_INPUTS else ""
        read: list[Block] = [Notes(manifest["notes"]), Sheet(title, ["file", "SHA-256"], rows, words=2)]
        blocks.append(Section("The input files, and how they were read", read, folded=True))
    settings = json.dumps(manifest.get("experiment", manifest["identity"]), indent=2, ensure_ascii=False)
    return Section("How it was made", [*blocks, Section("Every setting", [Code(settings)], folded=True)])


def _versions(versions: dict[str, str | None]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items() if version)
