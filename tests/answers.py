"""Read a file as the command does, and follow the answers to its questions."""

import heapq

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.tidy import observe

_NUMBERS = {"parts": int, "channels": int, "cell_diameter": float, "z_step": float, "row_origin": float}


def attempt(path, arguments=()):
    """The observations, or the error."""
    settings = {"columns": {}, "rename": {}, "ignore": []}
    for flag, value in zip(arguments[::2], arguments[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        if name == "column":
            settings["columns"].update([value.split("=", 1)])
        elif name == "rename":
            settings["rename"].update([value.rsplit("=", 1)])
        elif name == "ignore":
            settings["ignore"].append(value)
        else:
            settings[name] = _NUMBERS.get(name, str)(value)
    try:
        return observe(path, settings.pop("by", None), settings)
    except InputError as error:
        return error


def same(table, expected):
    """Whether two tidy tables say the same. Animals may be kept where the expected table pools them."""

    def canonical(own):
        own = own.drop(columns=[n for n in ("animal", "distance") if n in own and n not in expected])
        for name in {"animal", "subject"} & {*own}:
            own[name] = own[name].astype(str).str.casefold()
        if "clone" in own:
            own["clone"] = pd.factorize(own["clone"], sort=True)[0]
        counted = [name for name in ("count", "survived", "total") if name in own]
        if counted and "clone" not in own:
            own = own.groupby(sorted({*own} - {*counted}), as_index=False).sum()
            own = own[own[counted].any(axis=1)]
        return sorted(own[sorted(own)].round(6).to_numpy(dtype=object).tolist()), sorted(own)

    return canonical(table) == canonical(expected)


def way_to(path, arguments, expected, most=200):
    """The answers that lead to the expected table, or None. Those that stand first are tried first."""
    queue = [(0, list(arguments))]
    for _ in range(most):
        if not queue:
            break
        cost, tried = heapq.heappop(queue)
        found = attempt(path, tried)
        if not isinstance(found, InputError):
            if same(found.table, expected):
                return tried
        elif found.questions:
            for rank, answer in enumerate(found.questions[0]["answers"]):
                assert tried[-len(answer["arguments"]) :] != answer["arguments"], f"{tried} did not lead on"
                heapq.heappush(queue, (cost + rank, tried + answer["arguments"]))
    return None
