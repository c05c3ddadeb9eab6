"""A folder of results: numbers, figures and the HTML page, written whole or not at all."""

import base64
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from scbinfer.errors import InputError, check_choice
from scbinfer.inference.result import Fit
from scbinfer.presentation import style
from scbinfer.report import comparison_account, fit_account, inventory, study_accounts
from scbinfer.report.document import Document
from scbinfer.report.verdict import in_plain_words
from scbinfer.studies.calibration import Calibration
from scbinfer.studies.comparison import Comparison
from scbinfer.studies.planning import Design
from scbinfer.system.files import csv_text, safe_name, staged, writing
from scbinfer.system.progress import announce

Result = Fit | Comparison | Calibration | Design


def account_of(result: Result) -> Document:
    match result:
        case Fit():
            return fit_account.account(result)
        case Comparison():
            return comparison_account.account(result)
        case Calibration():
            return study_accounts.calibration_account(result)
        case Design():
            return study_accounts.design_account(result)
    raise InputError(f"Give the result of fit, compare, calibrate or design, not a {type(result).__name__}.")


def plot(result: Result, name: str | None = None) -> Figure:
    """The main figure of a fit (its posteriors), a comparison, a calibration or a design study.

    `name` chooses another of its report's figures, such as ``"niche"``, ``"mutants"`` or ``"measurements"``.
    """
    pictures = {own.name: own for own in account_of(result).pictures}
    name = name or ("posterior" if isinstance(result, Fit) else next(iter(pictures)))
    check_choice("figure", name, pictures)
    return pictures[name].draw()


def write_report(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write ``report.html``, ``summary.json``, ``summary.csv``, the figures and, for a fit, ``fit.nc``."""
    _save(Path(folder).expanduser(), _files(result), {"fit.nc": result} if isinstance(result, Fit) else {})


def write_groups(comparison: Comparison, folder: Path) -> None:
    """The comparison, and a folder for each of its fits."""
    files, fits = _files(comparison), {}
    for label, fit in comparison.fits.items():
        taken, group = {name.split("/")[0].casefold() for name in files}, safe_name(label)
        while group.casefold() in taken:
            group += "_"
        files |= {f"{group}/{name}": content for name, content in inventory.listed(_files(fit)).items()}
        fits[f"{group}/fit.nc"] = fit
    _save(folder, files, fits)


def _save(folder: Path, files: dict[str, bytes], fits: dict[str, Fit]) -> None:
    with staged(folder, outdated=inventory.ours(folder)) as stage:
        for name, content in inventory.listed(files).items():
            with writing(stage / name):
                (stage / name).parent.mkdir(exist_ok=True)
                (stage / name).write_bytes(content)
        for name, fit in fits.items():
            fit.save(stage / name)


def _files(result: Result) -> dict[str, bytes]:
    """All but the saved fit, by name."""
    announce("Drawing the figures")
    document = account_of(result)
    files: dict[str, bytes] = {}
    pictures = {}
    with ThreadPoolExecutor(1) as encoder:
        drawn = {own.name: style.rendered_twice(own.draw(), encoder) for own in document.pictures}
        for name, (svg, png) in drawn.items():
            files |= {f"{name}.svg": svg, f"{name}.png": png.result()}
            pictures[name] = base64.b64encode(svg).decode()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("scbinfer.report", "."), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("report.html.j2").render(
        document=document, pictures=pictures, in_plain_words=in_plain_words
    )
    texts = {inventory.PAGE: page, **_numbers(result)}
    return files | {name: text.encode(errors="replace") for name, text in texts.items()}


def _numbers(result: Result) -> dict[str, str]:
    record, table = result.to_dict(), result.summary()
    table = table if isinstance(result, Design) else table.reset_index()
    table = table.assign(synthetic=record["synthetic"]) if "synthetic" in record else table
    texts = {"summary.json": json.dumps(record, indent=2) + "\n", "summary.csv": csv_text(table)}
    if isinstance(result, Comparison):
        texts["contrasts.csv"] = csv_text(result.contrasts())
    return texts
