import shutil

import pytest


@pytest.fixture
def scratch(release, tmp_path, monkeypatch):
    """The current folder, with copies of the release's inputs and files: tests write to them."""
    for folder in ("inputs", "files"):
        shutil.copytree(release / folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
