import json
import os

import pytest

from jfatigue.core.errors import InputError
from jfatigue.files.atomic import MANIFEST, atomic_directory, atomic_file, csv_text


def contents(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and p.name != MANIFEST)
    return {p.relative_to(folder).as_posix(): p.read_text() for p in files}


def run(folder, files):
    with atomic_directory(folder) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def test_a_file_is_replaced_only_on_success(tmp_path):
    with atomic_file(tmp_path / "a.nc") as scratch:
        scratch.write_text("first")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "a.nc") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a.nc": "first"}


def test_stale_results_go_and_the_users_files_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(".", {"results.json": "1", "figures/old.png": "1"})
    mine = {"study.toml": "mine", "figures/photo.png": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    run(".", {"results.json": "2", "figures/new.png": "2"})
    assert contents(tmp_path) == mine | {"results.json": "2", "figures/new.png": "2"}


@pytest.mark.parametrize("moves", range(6))
def test_ctrl_c_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch, moves):
    earlier = {"results.json": "1", "figures/old.png": "1"}
    run(tmp_path, earlier)
    replace, calls = os.replace, iter(range(100))

    def interrupted(source, destination):
        replace(source, destination)
        if next(calls) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"results.json": "2", "figures/new.png": "2"})
    assert contents(tmp_path) == earlier
    assert set(json.loads((tmp_path / MANIFEST).read_text())) == set(earlier)


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), atomic_directory(tmp_path / "out"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_nothing_outside_the_folder_is_removed(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    run(tmp_path / "out", {"a": "1"})
    (tmp_path / "out" / MANIFEST).write_text('["../mine.txt"]')
    run(tmp_path / "out", {"a": "2"})
    assert contents(tmp_path) == {"mine.txt": "mine", "out/a": "2"}


def test_a_file_in_the_way_is_named_and_kept(tmp_path):
    (tmp_path / "figures").write_text("mine")
    with pytest.raises(InputError, match="figures"):
        run(tmp_path, {"figures/a.png": "1"})
    with pytest.raises(InputError, match="figures"):
        run(tmp_path / "figures", {"a": "1"})
    assert contents(tmp_path) == {"figures": "mine"}


def test_formulas_stay_text():
    assert [csv_text(x) for x in ("=1+1", " @A1", "A-1")] == ["'=1+1", "' @A1", "A-1"]
