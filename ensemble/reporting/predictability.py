"""The part of an ensemble's page on its forecasts beyond the window."""

from ensemble import figures
from ensemble.assimilation.predictability.summary import QUESTION, forecast_findings
from ensemble.figures.selection import Selection
from ensemble.reporting.blocks import Answers, Block, Gallery, Notes, Picture, Section, Text
from ensemble.store import Results

RELIABILITY = (
    "Reliable forecasts lie on the dashed diagonal, and forecasts that tell nothing lie on the dotted line, the "
    "overall frequency. Vertical lines are 95% intervals; a point without one rests on too few cases. "
    "Grey bars are the share of the forecasts in each tenth."
)


def forecast_section(results: Results, shown: list[Selection]) -> Section:
    """Say whether a twin's forecasts beat climatology. For observations from files, say why none is shown."""
    if "forecasts" not in results.tables:
        return Section("Forecasts", [])
    findings = forecast_findings(results)
    blocks: list[Block] = []
    if findings.answers:
        blocks += [Text(QUESTION), Answers(findings.answers)]
    blocks.append(Notes(findings.cautions))
    if not results.manifest["observation_sets"]:
        caption = (
            "Skill against climatology, with 95% intervals, which may run off the bottom. Forecasts from unrelated "
            "states know nothing of the lattice. Those from the true state are the ceiling for any method."
        )
        for where in (chosen.setting["columns"] for chosen in shown):
            skill, reliability = figures.skill_by_lead(results, **where), figures.reliability(results, **where)
            blocks.append(Gallery([Picture(skill, caption), Picture(reliability, RELIABILITY)]))
    return Section("Forecasts", [*blocks, *findings.sheets])
