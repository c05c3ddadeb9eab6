"""The answer comes first: its sentence, its picture, and the order in which a result is told."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scbinfer as scb
from scbinfer.measurements.account import Account
from scbinfer.measurements.sizes.account import SizesAccount
from scbinfer.presentation import style
from scbinfer.report import terminal
from scbinfer.report.answer import sentence
from scbinfer.report.output import account_of

FORMATS = Path(__file__).parent / "formats"


def saved(name, **changes):
    fit = scb.load(FORMATS / f"{name}.nc")
    return replace(fit, _record=fit._record.model_copy(update=changes))


def drawn(fit):
    return style.rendered(scb.plot(fit, "niche"), "svg").decode()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "1/lattice",
            r"k_r/k_d, of 2.29 \(95% interval 0.829 to 4.31\), 0.189 .* day and 22.0 .* stem cells",
        ),
        ("1/abc_mean", r"37.2 \(28.3 to 47.4\) basal stem cells and 138 .* luminal"),
        ("2/ring_with_animals", r"0.149 \(95% .* replacements per day and 5 \(4 to 7\) cells in the ring"),
        (
            "2/mutants",
            r"Against WT, the advantage is 1.26 .* where 1 is neutral, as mutant may be; the normal",
        ),
    ],
)
def test_the_sentence_has_the_fit_s_numbers(name, words):
    fit = saved(name)
    assert re.search(words, sentence(fit))
    assert sentence(fit).count("95%") == 1
    assert ("synthetic" in sentence(fit)) == ("synthetic" in drawn(fit)) == fit.to_dict()["synthetic"]


def test_a_measurement_may_lead_with_its_own_headline(monkeypatch):
    for account in (Account, SizesAccount):
        monkeypatch.setattr(account, "headline", lambda *_: "A crypt is won in 46 days.")
    assert sentence(saved("1/lattice")) == "A crypt is won in 46 days."
    assert re.fullmatch(
        r".*advantage is 1.26 [^;]*\. A crypt is won in 46 days\.", sentence(saved("2/mutants"))
    )


def test_a_lower_bound_on_n_is_not_quoted_as_n():
    ring, belt = (saved(name, lower_bounds=["n_stem"]) for name in ("2/ring_with_animals", "1/lattice"))
    assert "cells" not in sentence(ring) + sentence(belt)
    assert account_of(ring).niche is None
    assert "22.0" in drawn(saved("1/lattice"))
    assert "22.0" not in drawn(belt)


def test_the_picture_s_chances_are_the_exact_law_s():
    fit = saved("1/lattice")
    ratios = fit.idata["posterior"]["ratio"].to_numpy().ravel()
    exact = np.mean([scb.fixation(scb.Lattice(20, 5), ratio) for ratio in ratios], axis=0)
    shown = [int(text.get_text()[:-1]) for text in scb.plot(fit, "niche").axes[0].texts[:4]]
    assert shown == pytest.approx(100 * exact[:4], abs=1)


def test_a_plain_fit_is_one_screen_and_verbose_is_all(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "80", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    document = account_of(saved("1/lattice", warnings=[]))
    terminal.tell(document, verbose=False)
    brief = capsys.readouterr().out
    assert len(brief.splitlines()) <= 22  # two more say where the report is
    assert brief.index("2.29") < brief.index("row 0") < brief.index("median")
    terminal.tell(document, verbose=True)
    whole = capsys.readouterr().out
    assert all(word in whole and word not in brief for word in ("Priors", "R-hat", "Source"))


def test_the_report_tells_the_answer_then_the_warnings_then_the_numbers(tmp_path):
    scb.write_report(saved("1/fixation"), tmp_path)
    page = (tmp_path / "report.html").read_text()
    places = [page.index(own) for own in ("of 1.85", "sampler has not converged", "<table>", ">Data<")]
    assert places == sorted(places)
