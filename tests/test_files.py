import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from bifurc import InputError, files
from bifurc.cli.main import main


def test_a_read_only_file_is_left_alone(tmp_path, capsys):
    path = tmp_path / "kept.csv"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(InputError, match="kept.csv: cannot be written: it is read-only"):
        files.write_atomically(path, "new")
    assert main(["diagram", "marik", "--vary", "V=1:8", "--csv", str(path)]) == 2
    assert "is read-only" in capsys.readouterr().err
    assert path.read_text() == "old"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_into_and_stays_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as reader:
        received = reader.submit(path.read_text)
        files.write_atomically(path, "through")
        assert received.result(10) == "through"
    assert path.is_fifo()


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_locked_target_is_tried_again(tmp_path, monkeypatch, refusals):
    replace, calls = os.replace, []

    def locked(*paths):
        calls.append(paths)
        if len(calls) <= refusals:
            raise PermissionError(13, "used by another process")
        replace(*paths)

    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "replace", locked)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    if refusals == 2:
        files.write_atomically(path, "new")
    else:
        with pytest.raises(InputError, match="used by another process"):
            files.write_atomically(path, "new")
    assert (path.read_text(), os.listdir(tmp_path)) == ("new" if refusals == 2 else "old", ["file"])
