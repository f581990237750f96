"""Writes the command line that makes a folder again."""

import json
import shlex
from collections.abc import Iterable, Sequence
from typing import Any

from ensemble.base.errors import InputError
from ensemble.experiment import load_experiment, resolved
from ensemble.own.names import without_loading
from ensemble.reporting.blocks import Code, Text
from ensemble.store import Results

NO_COMMAND = Text(
    "No command of this flarepile makes these results: they come from Python, with a class or data of your own, or "
    "from another version. The settings are below."
)


def command(results: Results, words: Sequence[str], options: Iterable[Sequence[object]]) -> Code:
    """Return `flarepile` with its words and then an option a line, quoted for a POSIX shell, into a new folder."""
    lines = [["flarepile", *words], *options, ["--out", f"{results.folder.resolve().name}-again"]]
    return Code(" \\\n  ".join(shlex.join(map(str, line)) for line in lines))


def change(key: str, value: Any) -> str:
    """Return the argument of `--set`. JSON is YAML in which no text can be taken for a number or a date."""
    text = json.dumps(value, ensure_ascii=False)
    return key + "=" + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


@without_loading()
def run_command(results: Results) -> Code | Text:
    """Return the command that runs an experiment again, if it reads back the same. It sets every section anew."""
    experiment = results.manifest["experiment"]
    changes = [change(*section) for section in experiment.items()]
    try:
        same = resolved(load_experiment("paper", changes)) == experiment
    except InputError:
        same = False
    return command(results, ["run", "paper"], [("--set", each) for each in changes]) if same else NO_COMMAND
