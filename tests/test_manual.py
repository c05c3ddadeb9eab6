"""The commands that the manual prints run, at a small size, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import scbinfer as scb
from scbinfer.measurements.effort import SKETCH

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SMALL = {
    "fit": "--draws 20 --chains 2",
    "calibrate": "--replicates 2",
    "design": "--replicates 2 --clones 50 --times 8",
}
# The files that the manual calls yours.
YOURS = {
    r"(sizes|eighths)\.\w+": lambda: scb.synthetic_data("intestine", use="sizes", clones=300),
    r"crypts\.\w+": lambda: scb.synthetic_data("intestine", use="sizes", clones=300, advantage=1.3),
    r"(clones|retention)\.\w+": lambda: scb.synthetic_data("intestine", clones=200),
    r"tips\.csv": lambda: scb.synthetic_data("mammary", 3, clones=20).eval("x = 8.5 * x\ny = 8.5 * y"),
    r"patients\.\w+": lambda: scb.synthetic_data("human-colon", use="marks"),
    r"patches\.\w+": lambda: scb.synthetic_data("human-colon", use="patches"),
    r"(march|april)\.xlsx": lambda: pd.DataFrame(
        [
            ["size", *["WT", "Kras"] * 2],
            *([f"{size}/8", 30 // size, 41 // size, 9, 7 + size] for size in range(1, 9)),
        ],
        columns=["", "day 4", "day 4", "day 10", "day 10"],
    ),
}


def commands(page):
    """Those in blocks and in tables, but for a cluster's and for patterns such as `fit ORGAN`."""
    text = page.read_text("utf-8")
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    found = re.findall(r"(?m)^scbinfer (.*)", blocks) + re.findall(r"\| `scbinfer ([^`]*)` \|", text)
    return [own for own in found if not re.search(r"--scheduler|^app|\.\.\.|\b(ORGAN|FILE|KIND)\b", own)]


@pytest.mark.slow
@pytest.mark.parametrize("page", [own for own in PAGES if commands(own)], ids=lambda own: own.stem)
def test_the_commands_of_a_page_run_in_turn(page, cli, tmp_path, rough, monkeypatch):
    monkeypatch.setattr("scbinfer.inference.tables._GUIDES", 40)
    monkeypatch.setattr("scbinfer.inference.sensitivity.rival_evidence", lambda *_: {})
    monkeypatch.setattr("scbinfer.inference.sensitivity.under_wider_priors", lambda own, _: own.weighted())
    monkeypatch.setattr("scbinfer.measurements.sizes.term._FOR_MONOCLONALITY", SKETCH)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    (tmp_path / "my-organ.toml").write_text((ROOT / "models/intestine.toml").read_text().replace("../", ""))
    for command in commands(page):
        words = shlex.split(command, comments=True)
        for word, (pattern, make) in ((word, own) for word in words for own in YOURS.items()):
            if re.fullmatch(pattern, word) and not (tmp_path / word).exists():
                getattr(make(), "to_excel" if word.endswith("xlsx") else "to_csv")(
                    tmp_path / word, index=False
                )
        small = "--replicates 2" if "--subjects" in words else SMALL.get(words[0], "")
        result = cli(*words, *small.split(), *["--width", 7] * ("colon" in words))
        assert result.exit_code == 0, (command, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda own: own.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8")) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
        ]
