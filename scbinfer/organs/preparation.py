"""From the user's arguments to an Analysis: all is read and checked before any slow library loads."""

from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_choice
from scbinfer.measurements import KINDS
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.settings import listed
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.groups import checked_groups, control_only, with_control
from scbinfer.organs.organ import MODELS, Organ, load_organ, locate
from scbinfer.organs.selection import METHODS, select, with_methods
from scbinfer.organs.sources import Data, Reader, Source, names_data, sources_in
from scbinfer.reading import Reading
from scbinfer.system.files import as_text

_READING = [field.name for field in fields(Reading)]
_FLAGS = list(dict.fromkeys(flag for kind in KINDS.values() for flag in kind.schema.flags))
_MUTANTS = ["by", "control", "mechanism"]


def prepare(
    organ: str | Path,
    data: Data | None = None,
    method: str = "auto",
    apart: str | None = None,
    /,
    **settings: Any,
) -> Analysis:
    """With `apart`, a column whose groups are whole tissues, the result is for `groups.apart`."""
    return _prepare(organ, data, method, apart, settings, needs_data=True)


def prepare_study(organ: str | Path, data: Data | None, method: str = "auto", /, **settings: Any) -> Analysis:
    """As `prepare`, but an organ's [protocol] may stand in for its data, and none are held out."""
    analysis = _prepare(organ, data, method, None, settings, needs_data=False)
    return analysis.of(analysis.fitted)


def is_apart(organ: str | Path, settings: Mapping[str, Any]) -> bool:
    """Whether `by` comes without a control, from the settings or from the organ."""
    if settings.get("by") is None or settings.get("control") is not None:
        return False
    return load_organ(locate(organ)).mutants.control is None


def _prepare(
    organ_name: str | Path,
    data: Data | None,
    method: str,
    apart: str | None,
    settings: dict[str, Any],
    needs_data: bool,
) -> Analysis:
    check_choice("method", method, METHODS)
    for key in settings:
        check_choice(
            "setting", key, ["pool", "use", "sampler", "width", "n_stem", *_MUTANTS, *_FLAGS, *_READING]
        )
    given = {key: value for key, value in settings.items() if value is not None and not _is_empty(value)}
    if (pool := given.pop("pool", False)) not in (True, False):
        raise InputError(f"pool must be True or False, not {pool!r}.")
    path, sources = locate(organ_name), sources_in(data)
    organ = _with_flags(load_organ(path), given, apart)
    use = [word.strip() for own in listed(given.get("use", [])) for word in str(own).split(",")]
    for name in use:
        check_choice(f"measurement of {path.stem}", name, [*organ.tables, "all"])

    reader = Reader(organ, path, {key: given[key] for key in _READING if key in given}, apart)
    if sources:
        use = [name for name in use if name != "all"]  # every file is fitted as it is
        labels = list(map(str, data)) if isinstance(data, Mapping) else [""] * len(sources)
        organ, found = reader.given(sources, labels, use)
        fitted, held_out, usual = found, list[Measurement](), found
    else:
        stated = not needs_data and organ.protocol is not None
        tables = [
            own for own in reader.blank(organ) if (not own.schema.optional if stated else names_data(own))
        ]
        if not tables:
            raise InputError(
                f'{path} names no data. Give a file with --data, or add file = "..." to the organ.'
            )
        fitted, held_out = select(tables, use, organ.use, method, path)
        if not stated:
            fitted = [reader.own(own) for own in fitted]
            held_out = [reader.own(own) for own in held_out if needs_data and not apart]
            held_out = [part for own in held_out for part in control_only(own, organ)]
        by_table = {own.table: own for own in (*tables, *fitted, *held_out)}
        usual = [by_table[own.table] for own in select(tables, use, organ.use, "auto", path)[0]]

    widths = next((own.usual_widths for own in fitted if own.usual_widths), ())
    if widths and "width" not in given and (path.parent == MODELS or organ.tissue.widths == (1,)):
        organ = organ.with_widths(widths)
        fitted, held_out = (
            [replace(own, tissue=organ.tissue) for own in each] for each in (fitted, held_out)
        )

    alone = len(fitted) == 1 and not organ.mutants.control
    default = [(own.name, own.default_method(alone)) for own in usual]
    fitted = with_methods(
        with_control([replace(own, pool=bool(pool)) for own in fitted], organ), method, alone
    )
    fitted = [own.beside([one for one in fitted if one.group == own.group]) for own in fitted]
    if needs_data and "mechanism" in given and organ.mutants.control is None:
        raise InputError("mechanism is that of mutants. Name the groups too, with --by and --control.")
    special = method != "auto" and list(dict.fromkeys((own.name, own.method) for own in fitted)) != default
    stems = ["data" if isinstance(own, pd.DataFrame) else Path(own).resolve().stem for own in sources]
    named = path.stem if path.parent == MODELS else str(organ_name)
    options = {"method": method if special else None, "by": apart} | given
    analysis = Analysis(
        organ=organ,
        organ_name=as_text(path.stem),
        name=as_text("-".join(filter(None, [path.stem, "+".join(stems), "+".join(use), method * special]))),
        measurements=tuple(fitted),
        arguments=_arguments(named, sources, pool, options),
    )
    if not analysis.leading:
        raise InputError(f"{path}: all that {analysis.method} infers is fixed. Give it a prior.")
    if analysis.simulated and organ.sampler == "nuts":
        raise InputError(
            "NUTS gives a wrong posterior where the likelihood is simulated, as it is by abc and for "
            "dispersion. Use --sampler smc, or leave it out."
        )
    if "n_stem" in given and not analysis.counted:
        raise InputError("n_stem (--n-stem) is the ring's N. Add --method ring, or give the belt a --width.")
    if any(own.simulated and len(own.methods) > 1 for own in fitted) and (lists := list(analysis.candidates)):
        raise InputError(
            f"{path}: abc has no evidence by which to average over {lists[0]}. Give it one value."
        )
    checked_groups(analysis, apart)
    held_out = [replace(own, fitted=False, method=own.default_method(False)) for own in held_out]
    predictable = [own for own in held_out if own.rates.keys() == analysis.rates.keys()]
    for own in predictable:
        own.validate()
    return analysis.of([*fitted, *predictable])


def _is_empty(value: object) -> bool:
    return isinstance(value, dict) and not value


def _with_flags(organ: Organ, given: dict[str, Any], apart: str | None) -> Organ:
    """The user's flags and keywords take the place of the file's keys."""
    flags = {key: given[key] for key in _MUTANTS if key in given}
    if isinstance(flags.get("mechanism"), str):
        flags["mechanism"] = [word.strip() for word in flags["mechanism"].split(",")]
    if apart and flags:
        raise InputError(
            "Groups that are fitted apart have no control. For mutants, use fit with by and control."
        )
    mutants = type(organ.mutants)() if apart else organ.mutants.changed(**flags)
    if mutants.by is not None and mutants.control is None:
        raise InputError(
            "by needs a control, the group of normal clones. fit_groups fits each group as a tissue."
        )
    update: dict[str, Any] = {"mutants": mutants}
    if "sampler" in given:
        check_choice("sampler", given["sampler"], ["auto", "smc", "nuts"])
        update["sampler"] = given["sampler"]
    if "n_stem" in given:
        update["priors"] = organ.priors.changed(n_stem=_whole_numbers("n_stem", given["n_stem"]))
    if "width" in given:
        organ = organ.with_widths(_whole_numbers("width", given["width"]))
    for flag in (flag for flag in _FLAGS if flag in given):
        owners = [name for name, kind in KINDS.items() if flag in kind.schema.flags]
        if not (present := [name for name in owners if name in organ.tables]):
            raise InputError(f"{flag} applies to {owners[0]}, and this organ has no [{owners[0]}] table.")
        for name in present:
            update[name] = update.get(name, organ.tables[name]).changed(**{flag: given[flag]})
    return organ.model_copy(update=update)


def _whole_numbers(name: str, value: Any) -> list[Any]:
    if not isinstance(value, str):
        return [
            int(own) if isinstance(own, Integral) else own
            for own in (value if np.iterable(value) else [value])
        ]
    try:
        return [int(word) for word in value.split(",")]
    except ValueError:
        raise InputError(f"{name} takes a whole number, or a list such as 5,6,7, not {value!r}.") from None


def _arguments(organ: str, sources: list[Source], pool: bool, options: dict[str, Any]) -> tuple[str, ...]:
    words = [organ]
    for own in sources:
        words += ["--data", "YOUR_TABLE.csv" if isinstance(own, pd.DataFrame) else str(own)]
    for name, header in options.pop("columns", {}).items():
        words += ["--column", f"{name}={header}"]
    for typed, meant in options.pop("rename", {}).items():
        words += ["--rename", f"{typed}={meant}"]
    for text in listed(options.pop("ignore", [])):
        words += ["--ignore", text]
    options.pop("save_layout", None)
    for name, value in options.items():
        if isinstance(value, dict):  # a prior
            value = ",".join(f"{key}={own}" for key, own in value.items())
        if value is not None:
            words += [f"--{name.replace('_', '-')}", ",".join(map(str, listed(value)))]
    return (*words, *["--pool"] * pool)
