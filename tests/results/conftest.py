import sys

import pytest

from kingen.cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys, monkeypatch):
    """`kingen run`, which gives its status, its output and its messages."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["kingen", "run", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
