"""Writes the command line that makes a folder again."""

import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ensemble.base.blocks import Code
from ensemble.base.errors import InputError
from ensemble.experiment import lattice_from, load_experiment, resolved
from ensemble.own.names import without_loading
from ensemble.store import Results

NO_COMMAND = (
    "No command of this flarepile makes these results: they come from Python, with a class or data of your own, or "
    "from another version. The settings are below."
)


def command(results: Results, words: Sequence[str], options: Iterable[Sequence[object]]) -> Code:
    """Return `flarepile` with its words and then an option a line, quoted for a POSIX shell, into a new folder."""
    lines = [["flarepile", *words], *options, ["--out", f"{results.folder.resolve().name}-again"]]
    return Code(" \\\n  ".join(shlex.join(map(str, line)) for line in lines))


def reading_words(inputs: Iterable[str], reading: Mapping[str, Any]) -> list[list[str]]:
    """Return the arguments that read a record again, or none if a part of it was no file."""
    if any(re.fullmatch(r"DataFrame( \d+)?", name) for name in inputs):
        return []
    words = [[f"./{name}" if name.startswith("-") else name] for name in inputs]
    words += [["--scale", reading["scale"]]]
    words += [["--input-scale", scale]] if (scale := reading.get("input_scale")) else []
    words += [["--column", f"{ours}={theirs}"] for ours, theirs in reading["columns"].items()]
    return words + [["--day-first" if reading["day_first"] else "--month-first"]] * (reading["day_first"] is not None)


def change(key: str, value: Any) -> str:
    """Return the argument of `--set`. JSON is YAML in which no text can be taken for a number or a date."""
    text = json.dumps(value, ensure_ascii=False)
    return key + "=" + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


def with_copy(results: Results, entry: Any, what: str, key: str) -> Any:
    """Return a section with each class of the user's own named by its copy in the folder."""
    if isinstance(entry, list):
        return [with_copy(results, each, what, key) for each in entry]
    if not (own := results.manifest.get("own_source", {}).get(f"{what} {entry.get(key)}")):
        return entry
    return entry | {key: str(results.folder / own["copy"] / own["name"]) if ".py:" in own["name"] else own["name"]}


def own_classes(results: Results) -> set[str]:
    """Return the labels of the user's own classes. One may have the name of the built-in class that it changes."""
    return set(results.manifest.get("own_code", {}).get("fingerprints", ()))


def has_copies(results: Results) -> bool:
    """Return whether a command can name every class of the user's own."""
    return own_classes(results) <= results.manifest.get("own_source", {}).keys()


@without_loading()
def run_command(results: Results) -> str:
    """Return the command that runs an experiment again, if it reads back the same. It sets every section anew."""
    if not has_copies(results):
        return NO_COMMAND
    experiment = dict(results.manifest["experiment"])
    if same := bool(own_classes(results)):  # To read it back would be to run them.
        experiment["model"] = with_copy(results, experiment["model"], "lattice", "kind")
        experiment["methods"] = with_copy(results, experiment["methods"], "method", "name")
        if truth := experiment["observations"].get("truth"):
            experiment["observations"] = experiment["observations"] | {
                "truth": with_copy(results, truth, "lattice", "kind")
            }
    changes = [change(*section) for section in experiment.items()]
    with suppress(InputError):
        same = same or resolved(load_experiment("paper", changes)) == experiment
    return command(results, ["run", "paper"], [("--set", each) for each in changes]) if same else NO_COMMAND


@without_loading()
def simulate_command(results: Results) -> str:
    """Return the command that makes free runs again."""
    manifest, identity = results.manifest, results.manifest["identity"]
    sizes = manifest.get("sizes") or [identity["model"]["size"]]
    model = with_copy(results, identity["model"] | {"size": sizes[0]}, "lattice", "kind")
    same = bool(own_classes(results))
    with suppress(InputError):
        same = same or lattice_from(model, "model").model_dump(mode="json") == model
    if not same or not has_copies(results) or ("start" in identity and not manifest["start"]):
        return NO_COMMAND
    options = [["--model", model["kind"], *(word for size in sizes for word in ("--size", size))]]
    options += [["--set", change(key, value)] for key, value in model.items() if key not in ("kind", "size")]
    options += [["--steps", identity["steps"], "--seed", identity["seed"]]]
    options += [[f"--{flag}"] for flag in ("series", "footprints") if identity.get(flag)]
    given = {
        "--replicas": manifest.get("replicas"),
        "--burn-in": identity.get("burn_in"),
        "--start": manifest.get("start"),
        "--snapshot-every": identity["snapshot_every"],
    }
    return command(results, ["simulate"], options + [[*each] for each in given.items() if each[1] is not None])


def validate_command(results: Results) -> str:
    """Return the command that validates again."""
    from ensemble.physics.validation.plan import Plan

    if results.manifest["identity"] != Plan().model_dump(mode="json"):
        return NO_COMMAND
    return command(results, ["validate"], [["--cold-start"]] * bool(len(results.table("legs", "leg"))))


def hindcast_command(results: Results) -> str:
    """Return the command that makes a hindcast again."""
    from ensemble.forecasts.external import FRAME_NAME

    manifest, identity = results.manifest, results.manifest["identity"]
    if "lattice" not in manifest:
        return "The command is given once the hindcast has finished."
    outside = manifest.get("outside_files") or list(filter(None, [manifest.get("outside")]))
    files = reading_words([name for name in manifest["inputs"] if name not in outside], manifest["reading"])
    if FRAME_NAME in outside or not files:
        return NO_COMMAND
    options = [*files, ["--train", identity["train"], "--test", identity["test"]]]
    options += [["--rolling"]] * ("rolling" in identity) + [["--outside", name] for name in outside]
    return command(results, ["hindcast"], options)


def compare_command(results: Results) -> str:
    """Return the command that makes a comparison again."""
    manifest, identity = results.manifest, results.manifest["identity"]
    model = dict(with_copy(results, identity["model"], "lattice", "kind"))
    if not (files := reading_words(manifest["inputs"], manifest["reading"])) or not has_copies(results):
        return NO_COMMAND
    options = [*files, ["--model", model.pop("kind")]]
    options += [["--set", change(*each)] for each in [*model.items(), *manifest["held"].items()]]
    options += [["--vary", f"{name}={low!r}..{high!r}"] for name, (low, high) in manifest["vary"].items()]
    options += [["--draws", manifest["draws"], "--seed", identity["seed"]]]
    options += [["--least-class", identity["least_class"], "--least-flares", identity["least_flares"]]]
    return command(results, ["compare"], options)
