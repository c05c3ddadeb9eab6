"""The calls whose results are pinned in tests/formats/2/interface.json, and what is pinned of each."""

import scbinfer as scb

SMALL = {"draws": 20, "chains": 2}


def _mice(use):
    return scb.synthetic_data("intestine", 2, use=use, clones=240, animals=5, spread=0.3)


CALLS = {
    "survival": lambda: {"organ": "intestine"},
    "joint": lambda: {"organ": "intestine", "use": "all"},
    "law": lambda: {"organ": "intestine", "method": "gaussian"},
    "animals": lambda: {"organ": "intestine", "data": _mice("survival")},
    "ring": lambda: {"organ": "intestine", "method": "ring"},
    "ring_animals": lambda: {"organ": "intestine", "data": _mice("sizes"), "method": "ring"},
    "ring_mutants": lambda: {"organ": "intestine-mutants", "method": "ring"},
    "mutants": lambda: {"organ": "intestine-mutants"},
    "widths": lambda: {"organ": "colon"},
    "mean": lambda: {"organ": "mammary"},
    "positions": lambda: {"organ": "mammary", "data": scb.synthetic_data("mammary", 3, clones=6)},
    "abc_sizes": lambda: {"organ": "intestine", "use": "sizes", "method": "abc"},
}


def keys(record, path=""):
    """Every path through some JSON. Which values of a list are worth showing depends on the draws."""
    if isinstance(record, list):
        return {key for item in record for key in keys(item, path)}
    if isinstance(record, dict) and not path.startswith("/by_choice/"):
        return {path} | {key for name, own in record.items() for key in keys(own, f"{path}/{name}")}
    return {path}


def variables(fit):
    return {
        f"{group}/{name}[{','.join(own.dims)}]"
        for group in fit.idata
        for name, own in fit.idata[group].data_vars.items()
    }


def of_fit(fit):
    return {"keys": keys(fit.to_dict()), "variables": variables(fit), "summary": set(fit.summary().index)}


def of_model(model):
    return {
        "named": {own.name for own in model.unobserved_RVs},
        "observed": {own.name for own in model.observed_RVs},
        "coords": set(model.coords),
    }
