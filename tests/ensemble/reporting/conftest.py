import pytest
from typer.testing import CliRunner

import ensemble
from ensemble.cli import app
from ensemble.reporting import pictures
from tests.ensemble.reporting.made import ODD, Copy, Read, clock, fill, spikes


@pytest.fixture(scope="session")
def worked(tmp_path_factory):
    """The free run has events in bins 2 and 18. The method misses the last event, so it does better with more."""
    observed = [spikes(6, 8, 10), spikes(2, 6, 8, 10, 12, 14), spikes(8, 10), spikes(), spikes(6, 8, 10, 12)]
    observed += [spikes(6, 8, 10, 12, 14)]
    failures = [(f"observation {index}", f"Traceback\nValueError: {ODD}") for index in (6, 7)]
    folder = tmp_path_factory.mktemp("worked") / "<b>it's $1"
    return fill(folder, clock([Copy(name=ODD, skip=1)], count=8), observed, failures=failures)


@pytest.fixture
def page(monkeypatch):
    """Report a folder and read its page. Figures are built but not drawn, which is most of the work."""
    monkeypatch.setattr(pictures, "_image", lambda figure: {})
    return lambda folder: Read(ensemble.report(folder))


@pytest.fixture
def command():
    """Run the command in this process, and return what it printed."""

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run
