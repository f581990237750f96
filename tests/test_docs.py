"""The manual's examples run, its commands and experiments are valid, and its links lead somewhere."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import ensemble
import model
from ensemble.base.text import parse_yaml
from ensemble.cli import app
from ensemble.experiment import Experiment, load_experiment
from ensemble.experiment.reference import reference_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_examples_run(page, tmp_path):
    # With -c, as in a notebook, worker processes do not run the examples again.
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pages_with("sh")
def test_commands_parse(page):
    commands = typer.main.get_command(app).commands
    for line in "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\.venv/bin/)?flarepile (?!--help)([^|>]*)", line):
            name, *arguments = shlex.split(found[1], comments=True)
            assert commands[name].make_context(name, arguments).params


@pages_with("yaml")
def test_yaml_examples_are_valid(page, tmp_path):
    from ensemble.clusters import load_cluster

    for block in blocks(page, "yaml"):
        values = parse_yaml(block, page.name)
        if values.keys() <= Experiment.model_fields.keys():
            assert load_experiment(values)
        elif values.get("kind") in ("local", "slurm", "kubernetes"):
            (tmp_path / "cluster.yaml").write_text(block)
            assert load_cluster(tmp_path / "cluster.yaml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert {page.name for page in PAGES[1:]} - listed == {"index.md"}


def test_the_notebooks_are_stored_without_outputs():
    notebooks = [json.loads(file.read_bytes()) for file in ROOT.glob("examples/*.ipynb")]
    assert len(notebooks) == 5
    assert not any(cell.get("outputs") or cell.get("execution_count") for each in notebooks for cell in each["cells"])


def test_the_reference_is_what_the_models_say():
    assert (ROOT / "docs/experiment.md").read_text(encoding="utf-8") == reference_page()


def test_the_python_reference_has_each_public_name_once():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/python/*.md"))
    public = {
        f"{package.__name__}.{name}" for package in (model, ensemble, ensemble.figures) for name in package.__all__
    }
    counts = {name: text.count(f"::: {name}\n") for name in public - {"ensemble.figures"}}
    assert {name: count for name, count in counts.items() if count != 1} == {}
