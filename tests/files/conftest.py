import pytest

from dtoc.render.canvas import _Figure


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in an empty folder, and draw nothing, since that takes most of the time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_Figure, "savefig", lambda self, file, **options: file.write(b"<svg/>"))
