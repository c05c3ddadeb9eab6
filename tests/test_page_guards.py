"""Unpublished data stay on the machine, and the page outlives its fits. These tests need no browser."""

import http.client
import re
import signal
import socket
import sys
from io import BytesIO
from urllib.parse import urlencode, urlsplit

import psutil
import pytest
from serving import served, until

from scbinfer import InputError
from scbinfer.app.jobs import Job
from scbinfer.app.uploads import MOST_BYTES, receive
from scbinfer.organs.organ import bundled

TABLE = b"row,time,survived,total\n0,1,9,10\n1,1,7,10\n0,3,8,10\n1,3,3,10\n"
ORGAN = "[lattice]\nrows = 20\nwidth = 5\n[survival]\nniche_rows = 4\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("page")) as site:
        yield site


def ask(site, path, form=None, **headers):
    """The status, the headers and the text. A path with no slash before it is under the token."""
    address = urlsplit(site.address)
    connection = http.client.HTTPConnection(address.netloc)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers.setdefault("Content-Type", "application/x-www-form-urlencoded")
    path = path if path.startswith("/") else address.path + path
    connection.request("GET" if form is None else "POST", path, form and urlencode(form), headers)
    with connection.getresponse() as reply:
        return reply.status, reply.headers, reply.read().decode()


def start_a_fit(site, **settings):
    choices = ask(site, "example", {"organ": "intestine"})[1]["Location"]
    return ask(site, choices, {"fit": 1, **settings})[1]["Location"]


def test_it_shows_every_example_on_loopback_alone_and_loads_no_sampler(site):
    for name in bundled():
        page = ask(site, ask(site, "example", {"organ": name})[1]["Location"])[2]
        assert '<span class="aside" role="status"></span>' in page  # nothing stands in the way of a fit
        assert '<td class="unexplained"' not in page
        assert all("<svg" in ask(site, plot)[2] for plot in re.findall('<img src="(.*?)"', page))
    listening = [own.laddr.ip for own in site.process.net_connections() if own.status == psutil.CONN_LISTEN]
    assert listening == ["127.0.0.1"]
    if sys.platform == "linux":
        assert not any(re.search("llvmlite|pytensor", own.path) for own in site.process.memory_maps())


def test_only_the_printed_address_is_answered(site):
    port = urlsplit(site.address).port
    assert ask(site, "")[0] == ask(site, "", Host=f"localhost:{port}")[0] == 200
    for path in ("/", "/static/page.js", "/guess/", "/%ff/", urlsplit(site.address).path[:-2] + "/"):
        status, headers, text = ask(site, path)
        assert status == 403
        assert urlsplit(site.address).path not in f"{headers}{text}"
    for host in (f"elsewhere.example:{port}", "127.0.0.1:1", "127.0.0.1"):
        assert ask(site, "", Host=host)[0] == 403
    for origin in ("http://elsewhere.example", "http://127.0.0.1:1", "null"):
        assert ask(site, "example", {"organ": "colon"}, Origin=origin)[0] == 403
    assert ask(site, "example", {"organ": "colon"}, Origin=f"http://127.0.0.1:{port}")[0] == 303
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    assert ask(site, "", Origin="http://elsewhere.example", **upgrade)[0] == 403


@pytest.mark.skipif(sys.platform == "win32", reason="The stand-in for a browser is a shell script.")
def test_the_address_that_a_browser_is_started_with_works_once(tmp_path):
    (browser := tmp_path / "browser").write_text('#!/bin/sh\necho "$1" >told.part; mv told.part told')
    browser.chmod(0o755)
    with served(tmp_path, browser) as site:
        until((tmp_path / "told").exists)
        path = urlsplit((tmp_path / "told").read_text().strip()).path
        assert path not in site.address
        assert ask(site, path)[1]["Location"] == urlsplit(site.address).path
        assert ask(site, path)[0] == 403


def test_an_upload_past_the_stated_limit_is_refused(site):
    assert "up to 100 MB" in ask(site, "")[2]
    too_long = {"Content_Length": str(2 * MOST_BYTES), "Content_Type": "multipart/form-data; boundary=b"}
    assert ask(site, "upload", {}, **too_long)[0] == 413


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("my crypts (2).csv", "my crypts (2).csv"),
        ("../../a.csv", "a.csv"),
        ("C:\\Users\\a.csv", "a.csv"),
        ("--json.csv", "json.csv"),
        ("..", "unnamed.txt"),
        ("nul.csv", "nul_.csv"),
        ("matplotlibrc", "matplotlibrc.txt"),
        ("a\0<b>\n.csv", "a_b.csv"),
    ],
)
def test_a_name_never_chooses_a_path(tmp_path, sent, kept):
    folder = tmp_path / "deep/upload"
    upload = receive(folder, [(sent, BytesIO(TABLE))], [("../../tip.csv", BytesIO(TABLE))])
    assert upload.data[0] == kept
    assert [path.is_relative_to(folder) for path in tmp_path.rglob("*") if path.is_file()] == [True, True]


@pytest.mark.parametrize(
    "settings", [ORGAN + "file = '{}'", ORGAN + "[reading]\nlayout = '{}'", "[[tables]]\nfile = '{}'"]
)
def test_an_organ_or_a_layout_names_only_files_that_came_with_it(tmp_path, settings):
    (tmp_path / "private.csv").write_bytes(TABLE)
    for number, name in enumerate([tmp_path / "private.csv", "../private.csv", "~/private.csv"]):
        sent = [("mine.toml", BytesIO(settings.format(name).encode())), ("mine.csv", BytesIO(TABLE))]
        with pytest.raises(InputError, match=r"mine\.toml names the file .* not chosen with it"):
            receive(tmp_path / str(number), sent, [])


def test_an_organ_cannot_have_a_file_written(tmp_path):
    sent = [("mine.toml", BytesIO(f"{ORGAN}[reading]\nsave_layout = 'mine.toml'".encode()))]
    with pytest.raises(InputError, match="asks to write"):
        receive(tmp_path, sent, [])


def test_an_organ_may_bring_its_own_data(tmp_path):
    sent = [("mine.toml", BytesIO(f"{ORGAN}file = 'mine.csv'".encode())), ("mine.csv", BytesIO(TABLE))]
    upload = receive(tmp_path, sent, [])
    assert (upload.organ, upload.data) == ("mine.toml", ())


def test_a_form_cannot_add_a_flag_that_names_a_file(site, tmp_path):
    flags = dict.fromkeys(
        ["--data", "--out", "--layout", "--save-layout", "organ"], str(tmp_path / "private")
    )
    fit = start_a_fit(site, **flags, **{"--seed": 3})
    (child,) = site.process.children()
    words = " ".join(child.cmdline())
    ask(site, f"{fit}/cancel", {})
    assert "fit intestine --seed 3" in words
    assert "private" not in words
    assert ask(site, f"{fit}/files/../../../x")[0] == 404


def test_a_crash_or_an_error_of_the_fit_leaves_the_page_alive(site):
    crashed = start_a_fit(site)
    site.process.children()[0].kill()
    refused = start_a_fit(site, **{"--draws": 3})
    for fit, words in ((crashed, "ended without a word"), (refused, "draws must be")):
        until(lambda fit=fit: "failed" in ask(site, f"{fit}/progress")[2])
        assert words in ask(site, fit)[2]
    assert "cannot be fitted yet" in ask(site, start_a_fit(site, **{"--draws": "many"}))[2]


def test_cancel_ends_the_processes_that_a_fit_has_started(tmp_path, monkeypatch):
    (tmp_path / "scbinfer.py").write_text(
        "import subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])\n"
        "print(f'Started {child.pid}: 40%', file=sys.stderr, flush=True)\n"
        "child.wait()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    job = Job(["fit"], tmp_path, tmp_path / "out")
    until(lambda: job.percent == 40)
    grandchild = psutil.Process(int(job.step.split()[1]))
    job.cancel()
    assert job.state == "cancelled"
    until(lambda: not grandchild.is_running() or grandchild.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals.")
@pytest.mark.parametrize("ending", ["SIGINT", pytest.param("SIGHUP", marks=pytest.mark.slow)])
def test_ending_the_page_ends_its_fits_and_deletes_its_files(tmp_path, ending):
    with served(tmp_path) as site:
        start_a_fit(site)
        (child,), (folder,) = site.process.children(), tmp_path.glob("scbinfer-page-*")
        assert not folder.stat().st_mode & 0o077
        site.process.send_signal(getattr(signal, ending))
        assert site.process.wait(60) == 0
        assert not child.is_running()
        assert not folder.exists()


def test_a_port_that_is_taken_gets_a_remedy(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("app", "--no-browser", "--port", taken.getsockname()[1])
    assert result.exit_code == 2
    assert "another --port" in result.stderr
