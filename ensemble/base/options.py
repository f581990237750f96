"""Checks a mapping against a record of options, and words what is wrong with it."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ensemble.base.errors import InputError
from ensemble.base.phrases import some

Record = TypeVar("Record", bound=BaseModel)


def checked(options: type[Record], values: Mapping[str, Any], where: str) -> Record:
    """Return `values` as `options`, or raise an `InputError` that names `where` and each faulty key."""
    try:
        return options.model_validate(values)
    except ValidationError as error:
        raise worded(error, where) from None


def worded(error: ValidationError, where: str) -> InputError:
    """Return pydantic's complaints as one message."""
    return InputError(f"{where}: {some(list(dict.fromkeys(_faults(error))))}")


def _faults(error: ValidationError) -> Iterator[str]:
    for fault in error.errors():
        key = ".".join(str(part) for part in fault["loc"])
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            message = "is required"
        elif fault["type"] in ("model_type", "dict_type"):
            message = f"should be a mapping of keys to values, not {fault['input']!r:.60}"
        elif fault["type"] != "value_error":
            message = f"{message.removeprefix('Input ')}, not {fault['input']!r:.60}"
        yield f"{key}: {message}" if key else message
