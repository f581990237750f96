"""The page of a validation: the paper's physics beside ours."""

from ensemble.figures.physics import physics_figures
from ensemble.physics.validation.paper import EXPONENTS
from ensemble.physics.validation.plan import Plan
from ensemble.physics.validation.summary import CAUTIONS, comparison_sheet, remark_sheet
from ensemble.reporting.blocks import Block, Gallery, Headline, Notes, Page, Picture, Section
from ensemble.reporting.commands import NO_COMMAND, command
from ensemble.reporting.simulations import DISTRIBUTIONS
from ensemble.store import Results

_CAPTIONS = {
    "distributions": DISTRIBUTIONS,
    "curvatures": "The curvature over the nodes of a stable lattice, at each size.",
    "footprint": "Where one large avalanche topples, at four stages.",
    "growth": "The lattice energy from A = 0 to its plateau, with cross-sections on the way.",
    "released_energy": "The energy released during the cold start, and single avalanches in the critical state.",
}


def validation_page(results: Results) -> Page:
    """Give the paper's figures beside ours, the verdicts on its remarks, and its plots from our data."""
    identity = results.manifest["identity"]
    subject = (
        "Validation · {kind} {size} × {size}".format(**identity["model"]) + f" · {identity['steps']:,} steps a case"
    )
    compared: list[Block] = []
    if len(results.table("remarks")):
        compared = [Headline(_headline(results)), comparison_sheet(results), Notes(CAUTIONS), remark_sheet(results)]
    pictures = [Picture(figure, _CAPTIONS[name]) for name, figure in physics_figures(results).items()]
    sections = [
        Section("Beside the paper", compared),
        Section("The paper's plots, from our data", [Gallery(pictures)] if pictures else []),
    ]
    options = [["--cold-start"]] * bool(len(results.table("legs", "leg")))
    again = command(results, ["validate"], options) if identity == Plan().model_dump(mode="json") else NO_COMMAND
    return Page(subject, sections, again, {"seed": identity["seed"]})


def _headline(results: Results) -> str:
    table, verdicts = results.table("comparison").set_index("quantity"), results.table("remarks")["verdict"]
    shares = (table["difference"] / table["paper"]).abs()
    exponents = shares[shares.index.isin([symbol for symbol, _, _ in EXPONENTS.values()])]
    fitted = f", and the exponents by {exponents.min():.0%} to {exponents.max():.0%}" * bool(len(exponents))
    return (
        f"The mean wait differs from the paper's by {shares['mean wait']:.1%}{fitted}. "
        f"Its qualitative claims hold in {(verdicts == 'holds').sum()} of {len(verdicts)} tests."
    )
