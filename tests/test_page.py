"""The page in headless Chromium, as a biologist uses it."""

import html
import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from serving import PATIENCE, served

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="The page's tests need a browser: `chromium` on the PATH."
)

DATA = Path(__file__).parent.parent / "data"
MUTANT = "<img src=x onerror=alert(1)> $Kras$"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("page")) as site:
        yield site


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(site, browser):
    """In every test, nothing may be asked of another address, and no script may fail or be smuggled in."""
    context, faults = browser.new_context(), []
    context.on("request", lambda own: own.url.startswith((site.address, "data:")) or faults.append(own.url))
    context.on("weberror", lambda own: faults.append(own.error))
    context.on("console", lambda own: "Content Security" in own.text and faults.append(own.text))
    page = context.new_page()
    page.goto(site.address)
    yield page
    context.close()
    assert not faults


@pytest.fixture
def workbook(tmp_path):
    """Published counts as a lab might type them: under a title, and with a header that no one else uses."""
    table = pd.read_csv(DATA / "vermeulen2013_small_intestine.csv").query("genotype in ('WT', 'Kras')")
    book = openpyxl.Workbook()
    for line in (["Crypts scored in eighths"], [], ["Genotype", "Day", "Size (eighths)", "Tally"]):
        book.active.append(line)
    for own in table.itertuples():
        book.active.append([own.genotype if own.genotype == "WT" else MUTANT, own.time, own.size, own.count])
    book.save(path := tmp_path / "my crypts.xlsx")
    return path


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=name in ("Fit", "WT")).first.click()


def upload(page, *paths, field="files"):
    with page.expect_navigation():
        page.set_input_files(f"[name={field}]", paths[0] if field == "folder" else paths)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.path()


def answer_and_choose(page, workbook):
    upload(page, workbook)
    expect(page.locator(".sheet .unexplained").first).to_be_visible()
    press(page, "Groups to fit")
    press(page, "The number of clones on each line")
    choose(page)


def choose(page):
    press(page, "Mouse small-intestinal crypt", "radio")
    press(page, "WT", "radio")
    press(page, "Ring", "radio")


def fitted_briefly(page):
    page.get_by_text("More settings").click()
    page.get_by_label("--draws").fill("100")
    press(page, "Fit")
    return page.locator(".answer").text_content(timeout=1000 * PATIENCE)


def test_from_an_upload_through_a_question_to_a_fit_that_is_cancelled(page, site, workbook):
    answer_and_choose(page, workbook)
    expect(page.get_by_role("radio", name=MUTANT, exact=True)).to_be_visible()
    expect(page.locator(".sheet .unexplained")).to_have_count(0)
    assert page.locator("img").evaluate_all("all => all.map(own => own.naturalWidth > 0)") == [True]

    press(page, "Fit")
    expect(page.locator("#step")).not_to_have_text("Starting")
    (child,) = site.process.children()
    words = shlex.join(child.cmdline())
    assert all(own in words for own in ("fit intestine --data 'my crypts.xlsx'", "=Tally", "--control WT"))
    page.reload()
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_contain_text("cancelled")
    assert not child.is_running()
    press(page, "Back to your choices", "link")
    expect(page.get_by_role("radio", name="WT", exact=True)).to_be_checked()


def test_the_tissue_the_groups_and_the_control_are_never_assumed(page, site):
    upload(page, DATA / "vermeulen2013_colon.csv", DATA / "azkanaz2022_small_intestine.csv")  # a joint fit
    for missing, choice in {
        "tissue": "Mouse small-intestinal crypt",
        "groups": "Yes: genotype",
        "normal": "WT",
    }.items():
        with page.expect_navigation():
            page.get_by_role("button", name="Fit", exact=True).evaluate(
                "own => (own.form.noValidate = true, own.click())"
            )
        expect(page.get_by_role("status")).to_contain_text(missing)
        assert not site.process.children()
        press(page, choice, "radio")
    expect(page.get_by_role("status")).to_be_empty()
    expect(page.get_by_role("radio", name="kidney")).to_have_count(0)  # it has no clone sizes


def test_mice_that_head_the_columns_can_be_chosen_as_groups(page, tmp_path):
    (wide := tmp_path / "synthetic.csv").write_text("Day,Size,Mouse 1,Mouse 2\n4,1/4,9,8\n4,2/4,5,3\n")
    upload(page, wide)
    for choice in ("Mouse small-intestinal crypt", "Yes: ", "None: each is a whole tissue"):
        press(page, choice, "radio")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_role("status")).to_be_empty()


def test_a_bad_file_gets_its_message_beside_the_marked_cell(page, tmp_path):
    (bad := tmp_path / "bad.csv").write_text("row,time,survived,total\n0,1,9,10\n1,1,17,10\n25,1,2,10\n")
    upload(page, bad)
    expect(page.get_by_role("alert")).to_contain_text(re.compile("bad.csv, line 3.*more than the total"))
    expect(page.locator(".sheet .unexplained")).to_have_text(["17"])
    press(page, "Mouse small-intestinal crypt", "radio")  # whose lattice has no row 25
    expect(page.locator(".sheet .unexplained")).to_have_text(["17", "25"])

    page.get_by_text("More settings").click()
    page.get_by_label("--ignore").fill("3:4")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_count(0)
    press(page, "Undo")
    expect(page.get_by_role("alert")).to_be_visible()

    press(page, "New data", "link")
    bad.write_bytes(b"PK\x03\x04 and then nothing")
    upload(page, bad)
    expect(page.get_by_role("alert")).to_contain_text("bad.csv")
    assert "scbinfer-page" not in page.content()


def test_a_column_is_corrected_from_the_keyboard_and_two_tabs_do_not_mix(page, site, tmp_path):
    other = page.context.new_page()
    other.goto(site.address)
    for tab, lines in ((page, "0,1,9,10\n1,1,7,10\n"), (other, "0,1,31,40\n1,1,22,40\n" * 25_000)):
        (tmp_path / "same.csv").write_text(f"row,time,survived,total\n{lines}")
        upload(tab, tmp_path / "same.csv")
    expect(other.locator("main")).to_contain_text("the first 200 of 50,001 lines")

    page.get_by_text("Correct a column").focus()
    for key in ("Enter", "Tab", *"surv", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("The clones that are lo")
    page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.get_by_role("columnheader", name="C lost")).to_be_visible()
    expect(page.get_by_role("cell", name="31")).to_have_count(0)
    page.go_back()
    expect(page.get_by_role("columnheader", name="C survived")).to_be_visible()


def test_a_folder_of_clones_asks_for_what_its_files_cannot_say(page, tmp_path):
    (folder := tmp_path / "synthetic tips").mkdir()
    for clone in range(6):
        cells = [f"{10 * clone + 9 * cell},{7 * (cell % 3)}" for cell in range(5)]
        (folder / f"clone {clone}.csv").write_text("\n".join(["X (µm),Y (µm)", *cells]), "utf-8")
    upload(page, folder, field="folder")
    page.get_by_label("--cell-diameter").fill("8")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    press(page, "mammary", "radio")
    expect(page.locator("main")).to_contain_text("positions of 6 clones")
    expect(page.locator("h1")).to_contain_text("(synthetic data)")


@pytest.mark.slow
def test_the_downloads_hold_the_numbers_that_the_command_gives(page, site, workbook, cli, tmp_path):
    answer_and_choose(page, workbook)
    answer = fitted_briefly(page)
    assert f"for {MUTANT}" in answer
    page.reload()
    assert html.escape(answer) in downloaded(page, "Download the report").read_text()

    everything = zipfile.ZipFile(downloaded(page, "Download everything"))
    assert {"mutants.svg", "fit.nc", "tidy-sizes.csv", "layout.toml"} <= {*everything.namelist()}
    everything.extractall(tmp_path / "all")
    assert everything.read("your-files/my crypts.xlsx") == workbook.read_bytes()
    _, *words = shlex.split(page.locator("#command").text_content())
    assert json.loads(cli(*words, "--json").stdout) == json.loads(everything.read("summary.json"))

    press(page, "New data", "link")
    upload(page, workbook, tmp_path / "all/layout.toml")
    expect(page.locator(".question, .error")).to_have_count(0)
    choose(page)
    assert fitted_briefly(page) == answer
    assert "--layout layout.toml" in page.locator("#command").text_content()
    press(page, "Compare")
    expect(page.locator(".pair .answer")).to_have_text([answer, answer], timeout=1000 * PATIENCE)
