"""Data with a column of groups: mutants among normal cells in one fit, or whole tissues fitted apart."""

from dataclasses import replace

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Measurement
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.organ import Organ

_MOST_GROUPS = 50


def with_control(measurements: list[Measurement], organ: Organ) -> list[Measurement]:
    """One measurement for each group, the control first."""
    by, control = organ.mutants.by, organ.mutants.control
    if control is None or not any(own.has_data for own in measurements):
        return measurements
    names = _names(measurements)
    if not names:
        files = " or ".join(own.data.name for own in measurements if own.data) or "the organ's data"
        raise InputError(f"There is no column {by!r} in {files}. Give --by the header of the genotypes.")
    listed = f"The groups in {by!r} are: {', '.join(names[:_MOST_GROUPS])}."
    if control not in names:
        raise InputError(f"The control {control!r} is not in the data. {listed}")
    if not 2 <= len(names) <= _MOST_GROUPS:
        raise InputError(f"A control needs 1 to {_MOST_GROUPS - 1} mutants beside it. {listed}")
    found = []
    for own in measurements:
        parts = _split(own)
        for name in sorted(parts, key=lambda name: name != control):
            if (data := parts[name].data) and data.clones == 0:
                raise InputError(f"{data.name}: the group {name!r} has no clones. Remove it. {listed}")
            found.append(replace(parts[name], group=name, mutant=name != control))
        found += [own] * (not parts)
    return [_with_shared_start(own, found) for own in found]


def _with_shared_start(own: Measurement, others: list[Measurement]) -> Measurement:
    """Files of mutants alone share the control's delay, which must end before the first time of any."""
    kin = [one for one in others if one.table == own.table and one.first_time]
    alone = [one for one in kin if all(other.mutant for other in kin if other.name == one.name)]
    return replace(own, first_time=min(one.first_time or 0 for one in (own, *alone))) if own in kin else own


def control_only(measurement: Measurement, organ: Organ) -> list[Measurement]:
    """The normal clones of data that are only checked, if they have any."""
    parts = _split(measurement)
    return [own for name, own in parts.items() if name == organ.mutants.control] if parts else [measurement]


def with_one_mutant(analysis: Analysis) -> Analysis:
    """For a study: the control and the first mutant, or each measurement twice if it has no groups."""
    if analysis.effects:
        first = next(iter(analysis.effects))
        return analysis.of(own for own in analysis.fitted if not own.mutant or own.group == first)
    by, control = analysis.organ.mutants.by or "genotype", analysis.organ.mutants.control or "WT"
    organ = analysis.organ.model_copy(
        update={"mutants": analysis.organ.mutants.changed(by=by, control=control)}
    )
    pairs = [
        replace(own, group=name, mutant=name != control)
        for own in analysis.fitted
        for name in (control, "mutant")
    ]
    for own in pairs:
        own.validate()
    paired = replace(analysis.of(pairs), organ=organ)
    checked_groups(paired, None)
    return paired


def checked_groups(analysis: Analysis, apart: str | None) -> None:
    for own in (own for own in analysis.fitted if "mechanism" in own.candidates):
        for lattice in () if own.on_ring else analysis.organ.lattice:
            lattice.check_mutants()
        # An organ may name the belt's mechanism, and still be fitted on the ring.
        if foreign := [
            name for name in own.tissue.mechanisms if name not in own.mechanisms and not own.on_ring
        ]:
            raise InputError(
                f"The mechanism {foreign[0]} is the ring's. Add --method ring, or use division or movement."
            )
    if apart is None:
        return
    if not all(own.data for own in analysis.fitted):
        raise InputError("--by needs a table of data. Give one with --data.")
    if not 2 <= (count := len(_names(analysis.fitted))) <= _MOST_GROUPS:
        files = " and ".join(own.data.name for own in analysis.fitted if own.data)
        raise InputError(f"{files}: --by needs a column with 2 to {_MOST_GROUPS} values, but it has {count}.")


def apart(analysis: Analysis) -> list[Analysis]:
    """One analysis for each group."""
    parts, names = [_split(own) for own in analysis.fitted], _names(analysis.fitted)
    groups = [replace(analysis.of(own[name] for own in parts if name in own), name=name) for name in names]
    for group in groups:
        if any(own.data and own.data.clones == 0 for own in group.fitted):
            raise InputError(
                f"The group {group.name!r} has no clones. Remove it. The groups are: {', '.join(names)}."
            )
        for own in group.fitted:
            own.validate()
    return groups


def _names(measurements: list[Measurement]) -> list[str]:
    tables = [own.data.table for own in measurements if own.data and "group" in own.data.table]
    return sorted({str(name) for table in tables for name in table["group"].unique()})


def _split(measurement: Measurement) -> dict[str, Measurement]:
    if not (data := measurement.data) or "group" not in data.table:
        return {}
    first = float(data.table["time"].min()) if "time" in data.table else None
    return {
        str(name): replace(
            measurement,
            data=replace(data, table=own.drop(columns="group").reset_index(drop=True)),
            first_time=first,
        )
        for name, own in data.table.groupby("group")
    }
