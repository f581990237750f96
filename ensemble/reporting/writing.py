"""Puts a folder's page together, and writes it."""

from itertools import pairwise
from pathlib import Path

import jinja2

from ensemble.assimilation.skill import begin_summary
from ensemble.base.blocks import Heading, Note
from ensemble.base.errors import InputError, RunError
from ensemble.base.forks import aside
from ensemble.base.kinds import KINDS, part_of
from ensemble.reporting.provenance import progress, provenance, troubles
from ensemble.store import Results, files
from ensemble.store.status import status


def report(folder: Results | str | Path) -> Path:
    """Write `report.html` into a result folder of any kind, and return its path. This is safe during a run.

    Args:
        folder: The result folder, or its `Results`.
    """
    return write_report(folder.folder if isinstance(folder, Results) else folder, processes=1)


def write_report(folder: str | Path, *, processes: int) -> Path:
    """Do as `report` does, with the figures drawn by so many processes."""
    found = status(folder)
    results = found.results
    if results.kind not in KINDS:
        raise InputError(f"{results.folder} holds {results.kind} results, which this flarepile cannot report")
    if processes > 1 and results.kind == "ensemble":
        begin_summary(results, aside)  # It takes about as long as importing matplotlib.
    from ensemble.reporting.pictures import images_of

    page = part_of(results.kind, "page")(results)
    said = [each for each in (*page.blocks, *troubles(results), *provenance(results, page)) if type(each) is not Note]
    blocks = [each for each, after in pairwise([*said, None]) if not type(each) is type(after) is Heading]
    html = _template().render(
        images=images_of(results, blocks, processes),
        name=results.folder.resolve().name,
        subject=page.subject,
        progress=progress(found),
        blocks=blocks,
    )
    path = results.folder / "report.html"
    try:
        files.replace(results.folder, [(path, html.encode(errors="replace"))])
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    return path


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "form": lambda block: type(block).__name__,
        "id": id,
        "capital": lambda text: text[:1].upper() + text[1:],
    }
    return environment.get_template("page.html")
