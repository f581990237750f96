"""Puts a folder's page together, and writes it."""

import base64
import warnings
from io import BytesIO
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ensemble.base.errors import InputError, RunError
from ensemble.reporting.blocks import Page
from ensemble.reporting.provenance import failures, progress, provenance
from ensemble.store import Results, files
from ensemble.store.status import status

PAGES = {
    "ensemble": "ensembles:ensemble_page",
    "hindcast": "hindcasts:hindcast_page",
    "region-days": "regions:regions_page",
    "simulate": "simulations:simulation_page",
    "validate": "validations:validation_page",
}
"""For each kind of folder, the module and the function that make its page. Only the one in use is imported."""
DOTS_PER_INCH = 180
_STYLE: list[Any] = ["default", {"axes.titley": 1.0}]
"""The same whatever the user's matplotlibrc says. Titles stay put, since finding room for them measures every tick."""


def report(folder: Results | str | Path) -> Path:
    """Write `report.html` into a result folder of any kind, and return its path. This is safe during a run.

    Args:
        folder: The result folder, or its `Results`.

    Examples:
        >>> ensemble.report("results/quick")
    """
    found = status(folder.folder if isinstance(folder, Results) else folder)
    results = found.results
    if results.kind not in PAGES:
        raise InputError(f"{results.folder} holds {results.kind} results, which this flarepile cannot report")
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # Captions repeat users' names.
        page: Page = resolve_name(f"{__package__}.{PAGES[results.kind]}")(results)
        sections = [*page.sections, failures(results), provenance(results, page)]
        html = _template().render(
            name=results.folder.resolve().name,
            subject=page.subject,
            progress=progress(found),
            sections=[section for section in sections if section.blocks],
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
        "image": _image,
        "capital": lambda text: text[:1].upper() + text[1:],
    }
    return environment.get_template("page.html")


def _image(figure: Figure) -> dict[str, object]:
    """Return the attributes of an `img`. A PNG's size is bounded, however many points the figure has."""
    buffer = BytesIO()
    figure.set_dpi(DOTS_PER_INCH)
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # `savefig` would go over it twice.
    width, height = (round(inches * DOTS_PER_INCH) for inches in figure.get_size_inches())
    return {
        "src": f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",
        "width": width,
        "height": height,
    }
