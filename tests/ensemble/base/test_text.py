import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.base.text import MOST_TEXT_BYTES, parse_yaml, read_text, read_yaml

TEXT = "# Montréal\nmodel:\n  size: 48\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_and_line_end(tmp_path, encoding, newline):
    path = tmp_path / "experiment.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT
    assert read_yaml(path) == {"model": {"size": 48}}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-4", 1e-4),
        ("2E3", 2000.0),
        ("010", 10),
        ("10_000", 10_000),
        ("-.5", -0.5),
        ("12:00:00", "12:00:00"),
        ("'1e-4'", "1e-4"),
        ("4dvar", "4dvar"),
        ("[1, true, null]", [1, True, None]),
        ("a:\xa01", {"a": 1}),
        ("a: &x {b: 1}\nc: {<<: *x, b: 2}", {"a": {"b": 1}, "c": {"b": 2}}),
    ],
)
def test_values(text, value):
    parsed = parse_yaml(text, "--set")
    assert parsed == value
    assert type(parsed) is type(value)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("- 1\n", "found a list"),
        ("a: 1\nb: [1\nc: 2\n", "line 3"),
        ("a:\n\tb: 1\n", "line 2.*not tabs"),
        ("a:\n  b: 1\n  b: 2\n", "line 3: the key 'b' is already given on line 2"),
        ("a: 1\nb: 2014-13-45\n", "line 2: cannot read '2014-13-45'"),
        ("a: !!python/object/apply:os.getcwd []\n", "line 1"),
        ("a: 1\n---\nb: 2\n", "single document"),
        ("a: 1\nb: \x07\n", "line 2: a control character"),
        ("a: 1\n\0", "not a text file"),
        ("a: &a [*a]\n", "nested"),
        pytest.param("a: " + "[" * 600 + "]" * 600, "nested", id="deep"),
        pytest.param(BOMB, "aliases", id="bomb"),
        pytest.param("#" * (MOST_TEXT_BYTES + 1), "limit of 1 MB", id="large"),
    ],
)
def test_faults_name_the_file_and_the_place(tmp_path, content, message):
    path = tmp_path / "bad.yaml"
    path.write_text(content)
    with pytest.raises(InputError, match=f"bad.yaml.*{message}"):
        read_yaml(path)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


PIECES = ["a", ": ", "\n", "  ", "- ", "[", "]", "{", "}", "&x ", "*x", "!!int ", "!!binary ", "1e9", "<<", "'", "? "]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), min_size=10, max_size=10))
def test_any_text_gives_a_value_or_a_clear_error(texts):
    for text in texts:
        try:
            parse_yaml(text, "here")
        except InputError as error:
            assert str(error).startswith("here")
