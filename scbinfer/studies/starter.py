"""A commented organ file and a data file for a user to edit."""

import json
import os
from pathlib import Path

import jinja2

from scbinfer.errors import InputError
from scbinfer.measurements.priors import Prior, typical
from scbinfer.organs.preparation import prepare_study
from scbinfer.studies.experiment import with_mutants
from scbinfer.studies.synthetic import tables_of
from scbinfer.system.files import staged, write_csv


def write_starter(name: str, like: str, folder: Path, seed: int, use: str | None = None) -> list[Path]:
    """The organ file and a data file for each measurement, which are synthetic. Nothing is overwritten."""
    stem = folder / name.removesuffix(".toml")
    if (
        not Path(name.removesuffix(".toml")).name.strip(" .")
        or not name.isprintable()
        or len(name.encode()) > 200
    ):
        raise InputError(f"{name!r} cannot name a file. Try: scbinfer init my-organ")
    analysis = with_mutants(prepare_study(like, None, use=use), None)
    organ, several = analysis.organ, len(analysis.experiments) > 1
    toml = stem.with_name(f"{stem.name}.toml")
    files = {own: stem.with_name(stem.name + f"-{own}" * several + ".csv") for own in analysis.experiments}
    for path in (toml, *files.values()):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and init overwrites nothing. Choose another name.")
    ratio = round(organ.published.get("ratio", [typical(organ.priors.ratio)])[-1], 2)
    tables = tables_of(analysis, {"ratio": ratio}, None, None, 0, seed, brief=True)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("scbinfer.studies", "."), trim_blocks=True, keep_trailing_newline=True
    )
    templates.filters["toml"] = _toml
    keys = {
        name: organ.tables[groups[0].table].starter(files[name].name)
        for name, groups in analysis.experiments.items()
    }
    text = templates.get_template("starter.toml.j2").render(
        organ=organ,
        lattice=organ.lattice[-1],
        widths=organ.tissue.widths,
        tables=keys,
        ratio=ratio if "ratio" in analysis.rates else None,
    )
    with staged(stem.parent) as stage:
        (stage / toml.name).write_text(text, encoding="utf-8")
        for own, path in files.items():
            write_csv(tables[own], stage / path.name)
    return [toml, *files.values()]


def _toml(value: object) -> str:
    if isinstance(value, Prior):
        pairs = (f"{key} = {_toml(own)}" for key, own in {"dist": value.dist, **value.parameters}.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple) and len(value) == 1:
        return _toml(value[0])
    return json.dumps(value, ensure_ascii=False)
