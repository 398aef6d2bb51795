"""Saves that are killed, or that meet another save or a load."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

import scangpu as sg
from scangpu.engine.locks import locked
from scangpu.results.saving import folder as saving

from .test_saving import FORMAT_1, contents

KINDS = "tree", "circular"  # A tree scan saves two files beside its archive, and a circular scan saves four.
# For each n, a child process works on its own copy of a folder and is killed before its nth rename or removal.
KILL_AT_EVERY_STEP = """
import itertools, os, shutil, sys, scangpu as sg
start, copies, *source = sys.argv[1:]
work = sg.load_result(source[0]).save if source else sg.load_result
work(shutil.copytree(start, copies + "/uncut"))
for n in itertools.count():
    copy, steps = shutil.copytree(start, f"{copies}/{n}"), itertools.count()
    if not (child := os.fork()):
        watched = "os.rename", "os.remove", "os.rmdir"
        sys.addaudithook(lambda event, _: event in watched and next(steps) == n and os.kill(os.getpid(), 9))
        work(copy)
        os._exit(0)
    if (status := os.waitpid(child, 0)[1]) != 9:
        sys.exit(bool(status))
"""


@pytest.fixture(scope="module")
def results():
    return {kind: sg.load_result(FORMAT_1 / kind) for kind in KINDS}


@pytest.fixture(scope="module")
def whole(results, tmp_path_factory):
    return {kind: contents(result.save(tmp_path_factory.mktemp(kind))) for kind, result in results.items()}


def killed_at_every_step(start, copies, *source):
    subprocess.run([sys.executable, "-c", KILL_AT_EVERY_STEP, start, copies, *source], check=True)
    return sorted(copies.glob("[0-9]*"), key=lambda copy: int(copy.name))


def kind_in(folder):
    return json.loads((folder / "result.json").read_bytes())["kind"]


def assert_is_made_whole(folder, whole):
    kind = kind_in(folder)
    visible = {file.name: file.read_bytes() for file in folder.glob("[!.]*") if file.suffix != ".zip"}
    assert visible.items() <= whole[kind].items()
    assert sg.load_result(folder).scan_type == kind
    assert contents(folder) == whole[kind]


@pytest.fixture(scope="module")
def cut_short(results, tmp_path_factory):
    """Folders in which a tree scan was being replaced by a circular one."""
    start = results["tree"].save(tmp_path_factory.mktemp("start"))
    return killed_at_every_step(start, tmp_path_factory.mktemp("copies"), FORMAT_1 / "circular")


def test_a_killed_save_leaves_one_result_with_its_own_files(cut_short, whole, tmp_path):
    assert [kind for kind, _ in itertools.groupby(map(kind_in, cut_short))] == list(KINDS)
    for folder in cut_short:
        assert_is_made_whole(shutil.copytree(folder, tmp_path / folder.name), whole)


def test_a_save_clears_what_a_killed_one_left(cut_short, results, whole, tmp_path):
    for folder in cut_short[:12]:
        assert contents(results["tree"].save(shutil.copytree(folder, tmp_path / folder.name))) == whole["tree"]


def test_the_repair_can_be_killed_too(cut_short, whole, tmp_path):
    just_switched = next(folder for folder in cut_short if kind_in(folder) == "circular")
    copies = killed_at_every_step(just_switched, tmp_path)
    assert len(copies) > 5
    for folder in copies:
        assert_is_made_whole(folder, whole)


def test_a_killed_first_save_is_not_in_the_way(results, whole, tmp_path):
    (tmp_path / "empty").mkdir()
    copies = killed_at_every_step(tmp_path / "empty", tmp_path / "copies", FORMAT_1 / "tree")
    assert len(copies) > 5
    for folder in copies:
        assert contents(results["circular"].save(folder)) == whole["circular"]


def refusing(code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    return refuse


def test_a_folder_that_cannot_be_repaired_still_loads(cut_short, monkeypatch):
    monkeypatch.setattr(filelock.FileLock, "acquire", refusing(errno.EROFS))  # Permissions would not stop root.
    monkeypatch.setattr(os, "replace", refusing(errno.EROFS))
    for folder in cut_short[:12]:
        before = sorted(folder.rglob("*"))
        assert sg.load_result(folder).scan_type == kind_in(folder)
        assert sorted(folder.rglob("*")) == before


def test_a_file_system_without_locks_can_be_saved_to(results, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(filelock.FileLock, "acquire", refusing(errno.ENOLCK))
    for kind in KINDS:
        assert contents(results[kind].save(tmp_path)) == whole[kind]


def test_a_save_that_cannot_be_undone_says_so(results, whole, tmp_path, monkeypatch):
    results["tree"].save(tmp_path)
    replace = os.replace
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda *a: (replace if kind_in(tmp_path) == "tree" else refusing(errno.EIO))(*a))
        with pytest.raises(sg.InputError, match="will finish the save"):
            results["circular"].save(tmp_path)
    assert kind_in(tmp_path) == "circular"
    assert_is_made_whole(tmp_path, whole)


def test_threads_take_turns(results, whole, tmp_path):
    results["tree"].save(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        saves = [pool.submit(lambda r: [r.save(tmp_path) for _ in range(5)], result) for result in results.values()]
        loaded = pool.submit(lambda: {sg.load_result(tmp_path).scan_type for _ in range(10)})
    assert [save.result() for save in saves] == [[tmp_path] * 5] * 2
    assert loaded.result() <= set(KINDS)
    assert contents(tmp_path) == whole[kind_in(tmp_path)]


def test_a_lock_excludes_other_processes_and_ends_with_its_own(tmp_path):
    code = (
        "import sys, pathlib; from scangpu.engine.locks import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "lock"], **pipes) as holder:
        holder.stdout.readline()
        with locked(tmp_path / "lock", 0) as is_held:
            assert not is_held
        holder.send_signal(signal.SIGKILL)
    with locked(tmp_path / "lock", 0) as is_held:
        assert is_held
    assert not list(tmp_path.iterdir())


def test_a_load_whose_archive_is_replaced_gives_the_new_result(results, tmp_path, monkeypatch):
    read = saving.read_archive

    def read_after_a_save(path):
        monkeypatch.undo()
        results["circular"].save(tmp_path)
        return read(path)

    results["tree"].save(tmp_path)
    monkeypatch.setattr(saving, "read_archive", read_after_a_save)
    assert sg.load_result(tmp_path).scan_type == "circular"


def test_loading_makes_no_folder(tmp_path):
    with pytest.raises(sg.InputError, match="not a result"):
        sg.load_result(tmp_path / "mistyped")
    assert not list(tmp_path.iterdir())
