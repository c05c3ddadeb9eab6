"""Full disks, locked files, Ctrl-C, kills and odd names."""

import contextlib
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from matplotlib.image import imread

import scbinfer as scb
from scbinfer.system import files, shell

resource = pytest.importorskip("resource", reason="these faults are made with POSIX calls")
pty = pytest.importorskip("pty")

SAVED = Path(__file__).parent / "formats/1"
LATIN = os.fsdecode("größe".encode("latin-1"))
OLD = {"a": b"old", "b": b"old", "gone": b"old", "notes": b"the user's"}


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def files_up_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def python(script, *words, **options):
    command = [sys.executable, "-c", script, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    for name, content in OLD.items():
        (tmp_path / "out" / name).write_bytes(content)
    return tmp_path / "out"


def write_new(folder):
    with files.staged(folder, outdated=[Path("gone")]) as stage:
        for name in "abc":
            (stage / name).write_bytes(b"new")


def before_move(monkeypatch, number, act):
    """A swap of these files takes six moves."""
    replace, moves = os.replace, iter(range(100))
    monkeypatch.setattr(os, "replace", lambda *paths: (next(moves) == number and act(), replace(*paths)))


def test_a_swap_replaces_adds_and_removes(folder):
    write_new(folder)
    assert contents(folder) == {"a": b"new", "b": b"new", "c": b"new", "notes": b"the user's"}
    assert len(list(folder.iterdir())) == 4


@pytest.mark.parametrize(("move", "name"), list(enumerate(["a", "b", "gone", "a", "b", "c"])))
def test_a_file_that_cannot_be_replaced_rolls_the_folder_back(folder, monkeypatch, move, name):
    def refuse():
        raise PermissionError(errno.EACCES, "It is in use")

    before_move(monkeypatch, move, refuse)
    with pytest.raises(OSError, match=f"Cannot write {folder / name}: It is in use. Close any program"):
        write_new(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("move", range(6))
def test_ctrl_c_during_the_swap_rolls_the_folder_back(folder, monkeypatch, move):
    before_move(monkeypatch, move, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write_new(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("move", [0, 2, 4])
def test_a_killed_run_is_cleared_away_but_not_the_earlier_results(folder, move):
    script = """
import os, sys
from pathlib import Path
from scbinfer.system import files
replace, moves = os.replace, iter(range(100))
os.replace = lambda *paths: os._exit(9) if next(moves) == int(sys.argv[2]) else replace(*paths)
with files.staged(Path(sys.argv[1]), outdated=[Path("gone")]) as stage:
    for name in "abc":
        (stage / name).write_bytes(b"new")
"""
    assert python(script, folder, move).returncode == 9
    assert list(folder.glob(".partial-*"))
    files.write_whole(folder / "other", b"")
    assert not list(folder.glob(".partial-*"))
    assert sorted(Path(name).name for name, own in contents(folder).items() if own == b"old") == [*OLD][:3]


def test_only_abandoned_scratch_folders_are_removed(folder):
    released, recent, users = (folder / f".partial-{name}" for name in ("k3_x9abc", "k3_x9abd", "analysis"))
    for path, mode in ((released, 0o700), (recent, 0o700), (users, 0o755)):
        path.mkdir()
        path.chmod(mode)
    with files.staged(folder) as live:
        (live / "late").write_bytes(b"late")
        for path in (released, users, live.parent):
            os.utime(path, (0, 0))
        write_new(folder)
    assert set(folder.glob(".partial-*")) == {recent, users}
    assert (folder / "late").read_bytes() == b"late"


@pytest.mark.filterwarnings("error")
def test_a_disk_without_locks_is_written_in_silence_and_left_to_age(folder, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    with files.staged(folder) as live:
        (live / "late").write_bytes(b"late")
        assert not (live.parent / "locked").exists()
        write_new(folder)
    assert contents(folder).keys() == {"a", "b", "c", "late", "notes"}


def test_the_scratch_folder_is_not_private(folder):
    """On Windows its files would inherit that, and keep it."""
    with files.staged(folder) as stage:
        assert stage.stat().st_mode == stage.parent.stat().st_mode == folder.stat().st_mode


@pytest.mark.parametrize("first_release", [False, True])
def test_outdated_figures_go_and_the_users_files_stay(tmp_path, first_release):
    scb.write_report(scb.load(SAVED / "animals.nc"), tmp_path)
    assert imread(tmp_path / "animals.png").std() > 0
    if first_release:
        page = tmp_path / "report.html"
        page.write_bytes(page.read_bytes().partition(b"<!-- files")[0])
    shutil.copy(tmp_path / "animals.svg", tmp_path / "copy.svg")
    if edited := not first_release:
        (tmp_path / "animals.png").write_bytes(b"retouched")
    scb.write_report(scb.load(SAVED / "fixation.nc"), tmp_path)
    there = [(tmp_path / name).exists() for name in ("animals.svg", "animals.png", "copy.svg", "fit.nc")]
    assert there == [False, edited, True, True]


def test_a_full_disk_names_the_file_and_keeps_the_earlier_one(folder):
    script = "import pathlib, sys, scbinfer.system.files as f; "
    script += "f.write_whole(pathlib.Path(sys.argv[1]), bytes(999))"
    failed = python(script, folder / "a", preexec_fn=files_up_to(100))
    assert f"Cannot write {folder / 'a'}: File too large. Make room" in failed.stderr
    assert contents(folder) == OLD


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "size", "named"),
    [
        (("compare", SAVED / "lattice.nc", SAVED / "gaussian.nc"), 50_000, "out/"),
        (("fit", "intestine"), 2000, "numba/"),
    ],
    ids=["results", "numba's cache"],
)
def test_a_full_disk_exits_1_with_the_file_and_the_cause(start, folder, words, size, named):
    caches = {"NUMBA_CACHE_DIR": "numba", "SCBINFER_CACHE": "store"} if named == "numba/" else {}
    process = start(*words, "--out", "out", "--quiet", preexec_fn=files_up_to(size), env=os.environ | caches)
    message = process.communicate()[1]
    assert process.returncode == 1, message
    assert all(part in message for part in ("Cannot write", named, "File too large", "Make room")), message
    assert contents(folder) == OLD


@pytest.mark.slow
def test_saving_a_fit_on_a_full_disk_does_not_crash_in_hdf5(folder):
    script = "import sys, scbinfer; scbinfer.load(sys.argv[1]).save(sys.argv[2])"
    failed = python(script, SAVED / "lattice.nc", folder / "a", preexec_fn=files_up_to(100_000))
    assert failed.returncode == 1
    assert f"Cannot write {folder / 'a'}: File too large. Make room" in failed.stderr
    assert contents(folder) == OLD


def test_a_study_that_fills_the_disk_names_its_file_and_resumes(tmp_path):
    script = """
import sys
from scbinfer.studies.replicates import run_replicates
print(*run_replicates(lambda: lambda number: sys.argv[2] * 40, 3, "settings", sys.argv[1], None))
"""
    failed = python(script, tmp_path, "a", preexec_fn=files_up_to(70))
    assert f"Cannot write {next(tmp_path.iterdir())}: File too large. Make room" in failed.stderr
    assert python(script, tmp_path, "b").stdout.split() == ["a" * 40, "b" * 40, "b" * 40]


def test_output_to_a_full_disk_exits_1(tmp_path):
    with (tmp_path / "printed").open("w") as printed:
        command = [sys.executable, "-m", "scbinfer", "organs", "--json", "--quiet"]
        failed = subprocess.run(command, stdout=printed, stderr=subprocess.PIPE, preexec_fn=files_up_to(10))
    assert failed.returncode == 1
    assert failed.stderr.startswith(b"Error: Cannot write")
    assert len(failed.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    "work",
    [
        "ctypes.CFUNCTYPE(None)(press)()",  # a callback from C swallows exceptions
        "threading.Thread(target=threading.Event().wait).start(); press()",
        "raise SystemError from KeyboardInterrupt()",
    ],
    ids=["in a callback", "with a thread running", "wrapped"],
)
def test_ctrl_c_exits_130_wherever_it_lands(work):
    script = f"""
import ctypes, signal, threading
from scbinfer import cli
from scbinfer.cli.ending import guarded
signal.signal(signal.SIGINT, signal.default_int_handler)
press = lambda: signal.raise_signal(signal.SIGINT)
@cli.app.command()
@guarded
def work():
    {work}
cli.main()
"""
    ended = python(script, "work")
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")


def hearing():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the tests may run as a background job, which ignores it


@pytest.mark.slow
def test_ctrl_c_in_a_terminal_gives_the_cursor_back(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "scbinfer", "fit", "intestine", "--draws", "100000", "--chains", "16"]
    options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "preexec_fn": hearing}
    with subprocess.Popen(command, stderr=theirs, **options) as process, os.fdopen(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        while b"Sampling" not in shown:
            shown += screen.read(4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # how a terminal ends on Linux
            while more := screen.read(4096):
                shown += more
    assert process.returncode == 130
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")
    assert b"Traceback" not in shown
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.05, 0.3])
def test_ctrl_c_while_a_studys_workers_start(start, delay):
    options = {
        "start_new_session": True,
        "preexec_fn": hearing,
        "env": os.environ | {"SCBINFER_THREADS": "2"},
    }
    process = start("calibrate", "kidney", "--replicates", 5000, **options)
    next(line for line in process.stderr if "Replicates" in line)
    time.sleep(delay)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does: the workers get it too
    assert (process.communicate()[1], process.returncode) == ("Interrupted.\n", 130)


@pytest.mark.parametrize(
    ("text", "name"),
    [("Con", "Con_"), ("nul.txt", "nul_.txt"), (" COM1 ", "COM1_"), ("control", "control"), (LATIN, "größe")],
)
def test_safe_names(text, name):
    assert files.safe_name(text) == name


def test_a_long_name_fits_on_a_disk(tmp_path):
    (tmp_path / files.safe_name("腸" * 500, 120)).mkdir()
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_folder_whose_name_is_not_utf_8(cli, tmp_path):
    result = cli("compare", SAVED / "fixation.nc", SAVED / "gaussian.nc", "--out", LATIN)
    assert result.exit_code == 0, result.stderr
    assert "größe/report.html" in result.stdout
    assert (tmp_path / LATIN / "report.html").is_file()


def test_a_printed_command_works_when_pasted():
    words = ["plain", "", "two words", 'it\'s "$HOME" `id` 100%', f"{LATIN}.csv", "tab\tand\nline\n", "größe"]
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    assert json.loads(subprocess.check_output(["sh", "-c", shell.command(echo + words).encode()])) == words


def test_a_printed_command_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["--data", r"C:\lab\a.csv", "Ann's mice.csv", "my lab\\", "1,2", "R&D", "", "it's $5"]
    expected = r"""--data C:\lab\a.csv "Ann's mice.csv" "my lab\\" "1,2" "R&D" "" 'it''s $5'"""
    assert shell.command(words) == expected
