"""Writes an experiment and cluster files for a user to edit."""

from pathlib import Path

from ensemble.base.errors import InputError
from ensemble.base.package_files import shipped
from ensemble.base.paths import writable
from ensemble.experiment.reference import starter_file


def init(folder: str | Path = ".") -> list[Path]:
    """Write `experiment.yaml` and a commented file for each kind of cluster.

    Args:
        folder: Where to write them. A file that is already there is left as it is.

    Returns:
        The files that are new.
    """
    folder = writable(folder)
    texts = {"experiment.yaml": starter_file()}
    texts |= {file.name: file.read_text("utf-8") for file in sorted(shipped("deploy").glob("*.yaml"))}
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            if not (folder / name).exists():
                with (folder / name).open("x", encoding="utf-8") as file:
                    file.write(text)
                written.append(folder / name)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written ({error.strerror})") from None
    return written
