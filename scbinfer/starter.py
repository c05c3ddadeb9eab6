"""A commented organ file and a data file for a user to edit."""

import json
import os
from pathlib import Path

import jinja2

from scbinfer.errors import InputError
from scbinfer.files import staged, write_csv
from scbinfer.organ import load_organ, locate
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations
from scbinfer.studies.synthetic import as_counts, synthetic_data

_DISPERSED_CLONES = 30


def write_starter(name: str, like: str, folder: Path, seed: int) -> tuple[Path, Path]:
    """The organ file and its data, which are synthetic. Nothing is overwritten."""
    stem = folder / name.removesuffix(".toml")
    if (
        not Path(name.removesuffix(".toml")).name.strip(" .")
        or not name.isprintable()
        or len(name.encode()) > 200
    ):
        raise InputError(f"{name!r} cannot name a file. Try: scbinfer init my-organ")
    toml, csv = (stem.with_name(stem.name + suffix) for suffix in (".toml", ".csv"))
    for path in (toml, csv):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and init overwrites nothing. Choose another name.")
    organ = load_organ(locate(like))
    ratio = round(organ.published.get("ratio", [typical(organ.priors.ratio)])[-1], 2)
    table = synthetic_data(like, ratio, clones=_DISPERSED_CLONES if organ.dispersion else None, seed=seed)
    if organ.survival:
        table["time"] -= organ.reading.time_origin or 0  # [reading] is not copied
        table = as_counts(Observations("histories", table, "")).table.assign(synthetic=True)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("scbinfer", "."), trim_blocks=True, keep_trailing_newline=True
    )
    templates.filters["toml"] = _toml
    text = templates.get_template("starter.toml.j2").render(organ=organ, data=csv.name, ratio=ratio)
    with staged(stem.parent) as stage:
        (stage / toml.name).write_text(text, encoding="utf-8")
        write_csv(table, stage / csv.name)
    return toml, csv


def _toml(value: object) -> str:
    if isinstance(value, Prior):
        pairs = (f"{key} = {_toml(own)}" for key, own in {"dist": value.dist, **value.parameters}.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
