"""Text as people save it: any usual encoding and line ends, and YAML with errors that name the line."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded

MOST_TEXT_BYTES = 1_000_000
MOST_YAML_VALUES = 100_000
MOST_YAML_DEPTH = 30

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by its mark or, without one, by the zero bytes that pad Latin letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    zeros = tuple(head[offset::4].count(0) > len(head) / 8 for offset in range(4))
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return patterns.get(zeros)


def decode(data: bytes, where: str) -> str:
    """Return text with plain line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{where}: not text, or {encoding.upper()} text that is cut short") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{where}: not a text file (it has a zero byte on line {line})")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Byte-order marks and the Ctrl-Z of DOS also turn up in the middle, where files were joined.
    return text.replace("\ufeff", "").replace("\x1a", "")


def read_bytes(path: str | Path, limit: int) -> bytes:
    """Return the content of a file of at most `limit` bytes."""
    try:
        with expanded(path).open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB")
    return data


def read_text(path: str | Path) -> str:
    """Return a small text file, such as an experiment or a cluster file."""
    return decode(read_bytes(path, MOST_TEXT_BYTES), str(path))


class _Loader(yaml.SafeLoader):
    """Reads numbers as YAML 1.2 does, so that `1e-4` is one, `010` is ten and `12:00:00` stays text."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError) as error:
            raise _fault(f"cannot read {node.value!r:.60} ({error!s:.80})", node) from None


_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag not in (_INT, _FLOAT)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_INT, re.compile(r"[-+]?[0-9]+(_[0-9]+)*$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(r"[-+]?(([0-9][0-9_]*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF|nan|NaN|NAN))$"),
    list("-+0123456789."),
)
_Loader.add_constructor(_INT, lambda _, node: int(node.value))


def _fault(problem: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _check_tree(root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that unfold without end."""
    waiting = [(root, 0)]
    for _ in range(MOST_YAML_VALUES):
        if not waiting:
            return
        node, depth = waiting.pop()
        if depth > MOST_YAML_DEPTH:
            raise _fault(f"nested more than {MOST_YAML_DEPTH} deep", node)
        if isinstance(node, yaml.SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise _fault("a key must be a word", key)
                if key.value in lines:
                    raise _fault(f"the key {key.value!r:.60} is already given on line {lines[key.value]}", key)
                lines[key.value] = key.start_mark.line + 1
                waiting.append((value, depth + 1))
    raise _fault(f"more than {MOST_YAML_VALUES:,} values once aliases are unfolded", root)


def parse_yaml(text: str, where: str) -> Any:
    """Return the value that YAML text holds. Errors begin with `where`."""
    try:
        # Text copied from a web page has no-break spaces, which YAML would take for letters.
        loader = _Loader(text.replace("\xa0", " "))
        root = loader.get_single_node()
        if root is None:
            return None
        _check_tree(root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"{where}, line {mark.line + 1}" if mark and "\n" in text else where
        problem = ", ".join(filter(None, [error.context, error.problem]))
        hint = "; indent with spaces, not tabs" if "'\\t'" in problem else ""
        raise InputError(f"{place}: {problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{where}, line {line}: a control character, which YAML does not allow") from None
    except RecursionError:
        raise InputError(f"{where}: nested more than {MOST_YAML_DEPTH} deep") from None


def read_yaml(path: str | Path) -> dict[str, Any]:
    """Return the keys and values of a YAML file."""
    content = parse_yaml(read_text(path), str(path))
    if content is None:
        raise InputError(f"{path}: the file is empty, or holds only comments")
    if not isinstance(content, dict):
        found = "a list" if isinstance(content, list) else "a single value"
        raise InputError(f"{path}: expected lines of the form `key: value`, but found {found}")
    return content
