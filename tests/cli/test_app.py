"""The command as a process: what it loads, what it writes and how it exits."""

import os
import subprocess
import sys

import jfatigue as jf

MAIN = "from jfatigue.cli import main; main()"
WITHOUT_JAX = "import sys; sys.modules['jax'] = None; "
SHOW_CACHE = (
    "import atexit, os; atexit.register(lambda: print(*(os.environ.get('JAX_' + name) for name in "
    "('COMPILATION_CACHE_DIR', 'ENABLE_COMPILATION_CACHE')), sep='|')); "
)


def jfatigue(*arguments, before=WITHOUT_JAX, **variables):
    env = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")} | variables
    command = [sys.executable, "-c", before + MAIN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env)


def test_help_and_version_load_nothing_heavy():
    heavy = ("jax", "numpy", "pandas", "matplotlib", "pydantic", "scipy")
    before = f"import sys; sys.modules.update(dict.fromkeys({heavy})); "
    shown = jfatigue("--help", before=before)
    assert shown.returncode == 0
    assert all(name in shown.stdout for name in ("demo", "init", "run", "check", "fit", "part"))
    assert jfatigue("--version", before=before).stdout == f"jfatigue {jf.__version__}\n"


def test_init_never_overwrites_and_a_misspelt_key_exits_with_2(tmp_path):
    assert jfatigue("init", tmp_path / "mine").returncode == 0
    study = tmp_path / "mine" / "study.toml"
    edited = study.read_text().replace("target_cycles", "target_cylces")
    study.write_text(edited)
    again = jfatigue("init", tmp_path / "mine")
    assert (again.returncode, study.read_text()) == (2, edited)
    ran = jfatigue("run", study, "--out", tmp_path / "out")
    assert (ran.returncode, ran.stdout, ran.stderr.count("\n")) == (2, "", 1)
    assert "Did you mean 'target_cycles'?" in ran.stderr
    assert not (tmp_path / "out").exists()


def test_the_compilation_cache_is_the_users_and_may_be_unwritable(tmp_path):
    def cache(**variables):
        ran = jfatigue("run", tmp_path / "none.toml", before=SHOW_CACHE, **variables)
        assert ran.returncode == 2 and "There is no study file" in ran.stderr
        return ran.stdout.strip().split("|")

    (tmp_path / "file").touch()
    assert cache(XDG_CACHE_HOME=str(tmp_path)) == [str(tmp_path / "jfatigue"), "None"]
    assert cache(JAX_COMPILATION_CACHE_DIR=str(tmp_path / "own")) == [str(tmp_path / "own"), "None"]
    assert cache(XDG_CACHE_HOME=str(tmp_path / "file")) == ["None", "false"]
