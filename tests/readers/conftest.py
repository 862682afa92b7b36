import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes text or bytes to a file in an empty working folder, and gives its path."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
