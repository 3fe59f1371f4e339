import json
import os

import pytest

from jfatigue.core.errors import InputError
from jfatigue.files.atomic import MANIFEST, atomic_directory, atomic_file, csv_text


def contents(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and p.name != MANIFEST)
    return {p.relative_to(folder).as_posix(): p.read_text() for p in files}


def run(folder, files, command="run", inputs=()):
    with atomic_directory(folder, command, inputs=inputs) as scratch:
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
    assert set(json.loads((tmp_path / MANIFEST).read_text())["files"]) == set(earlier)


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), atomic_directory(tmp_path / "out", "run"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_nothing_outside_the_folder_is_removed(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    run(tmp_path / "out", {"a": "1"})
    (tmp_path / "out" / MANIFEST).write_text('["a", "../mine.txt"]')
    run(tmp_path / "out", {"a": "2"})
    assert contents(tmp_path) == {"mine.txt": "mine", "out/a": "2"}


def test_a_file_in_the_way_is_named_and_kept(tmp_path):
    (tmp_path / "figures").write_text("mine")
    with pytest.raises(InputError, match="figures"):
        run(tmp_path, {"figures/a.png": "1"})
    with pytest.raises(InputError, match="figures"):
        run(tmp_path / "figures", {"a": "1"})
    assert contents(tmp_path) == {"figures": "mine"}


def test_commands_share_a_folder_and_each_replaces_only_its_own_files(tmp_path):
    fitted = {"posterior.nc": "fit", "figures/sn.png": "fit"}
    run(tmp_path, fitted, "fit")
    run(tmp_path, {"part.vtu": "1", "part.png": "1"}, "part")
    run(tmp_path, {"part.vtu": "2"}, "part")
    assert contents(tmp_path) == fitted | {"part.vtu": "2"}
    run(tmp_path, {"posterior.nc": "again"}, "fit")
    assert contents(tmp_path) == {"posterior.nc": "again", "part.vtu": "2"}


def test_a_name_that_another_command_took_is_refused_before_any_work(tmp_path):
    run(tmp_path, {"report.html": "fit"}, "fit")
    refused = pytest.raises(InputError, match="report.html is a result of `jfatigue fit`")
    with refused, atomic_directory(tmp_path, "run", ["report.html"]):
        pytest.fail("the work began")
    with pytest.raises(InputError, match="jfatigue fit"):
        run(tmp_path, {"report.html": "run", "other": "run"})
    assert contents(tmp_path) == {"report.html": "fit"}


def test_an_input_is_neither_removed_nor_replaced_under_any_name(tmp_path):
    run(tmp_path / "out", {"posterior.nc": "1", "report.html": "1"})
    (tmp_path / "link.nc").symlink_to(tmp_path / "out" / "posterior.nc")
    run(tmp_path / "out", {"report.html": "2"}, inputs=[tmp_path / "link.nc"])
    with pytest.raises(InputError, match="is an input"):
        run(tmp_path / "out", {"posterior.nc": "3"}, inputs=[tmp_path / "link.nc"])
    assert contents(tmp_path / "out") == {"posterior.nc": "1", "report.html": "2"}


def test_a_users_own_or_edited_file_is_kept(tmp_path):
    run(tmp_path, {"allowables.csv": "1", "report.html": "1"})
    mine = {"allowables.csv": "with my remarks", "part.vtu": "my mesh"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=f"{name} would be replaced"):
            run(tmp_path, {name: "2"})
    run(tmp_path, {"report.html": "2"})
    assert contents(tmp_path) == mine | {"report.html": "2"}


def test_a_save_does_not_replace_a_commands_result_with_another(tmp_path):
    run(tmp_path, {"posterior.nc": "fit"}, "fit")
    with atomic_file(tmp_path / "posterior.nc") as scratch:
        scratch.write_text("fit")
    refused = pytest.raises(InputError, match="jfatigue fit")
    with refused, atomic_file(tmp_path / "posterior.nc") as scratch:
        scratch.write_text("another")
    assert contents(tmp_path) == {"posterior.nc": "fit"}


def test_a_manifest_of_version_1_keeps_its_files_from_other_commands(tmp_path):
    earlier = {"allowables.csv": "1", "posterior.nc": "1"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    (tmp_path / MANIFEST).write_text(json.dumps(list(earlier)))
    run(tmp_path, {"part.vtu": "2"}, "part")
    assert contents(tmp_path) == earlier | {"part.vtu": "2"}
    run(tmp_path, {"posterior.nc": "3"}, "fit")
    assert contents(tmp_path) == {"posterior.nc": "3", "part.vtu": "2"}


def test_formulas_stay_text():
    assert [csv_text(x) for x in ("=1+1", " @A1", "A-1")] == ["'=1+1", "' @A1", "A-1"]
