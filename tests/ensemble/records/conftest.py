import pytest

from ensemble.records import ReadOptions, read_record


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write text or bytes to a file in the working folder, and return its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="a"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def read(save):
    """Read a record from files a, b, ... with these contents."""
    return lambda *contents, **options: read_record(list(map(save, contents, "abcd")), ReadOptions(**options))
