import pytest

from fastca.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *files, status=0):
        command, *flags = line.split()
        try:
            assert main([command, *map(str, files), *flags]) == status
        except SystemExit as exit:
            assert exit.code == status
        return capsys.readouterr()

    return run


@pytest.fixture
def file(people, tmp_path):
    people.to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "people.csv"
