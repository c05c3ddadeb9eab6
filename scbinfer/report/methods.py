"""The methods paragraph of a fit, to be adapted for a paper."""

from scbinfer.inference.result import Fit
from scbinfer.organs.organ import StemCells
from scbinfer.presentation.words import either
from scbinfer.report.document import Command, Section
from scbinfer.report.labels import lattice_in_words

_REFERENCES = (
    "References. Corominas-Murtra et al. 2020, PNAS 117:16969 (the model). Abril-Pla et al. 2023, PeerJ "
    "Comput. Sci. 9:e1516 (PyMC). Martin et al. 2026, J. Open Source Softw. 11:9889 (ArviZ). Vehtari et al. "
    "2021, Bayesian Anal. 16(2) (R-hat and rank plots)."
)
_SAMPLERS = {
    "smc": "sequential Monte Carlo in PyMC (Abril-Pla et al. 2023)",
    "nuts": "nutpie's No-U-Turn sampler on a PyMC model (Abril-Pla et al. 2023)",
}


def section(paragraphs: list[str], command: str) -> Section:
    return Section("Methods", [*paragraphs, _REFERENCES, "To repeat it:", Command(command)])


def paragraph(fit: Fit) -> str:
    record, analysis, sizes = fit._record, fit._analysis, fit.idata["posterior"].sizes
    priors = "; ".join(f"{name}: {prior}" for name, prior in priors_of(fit).items())
    sentences = [
        "The data are synthetic." * record.synthetic,
        "We fitted the stochastic conveyor belt model (Corominas-Murtra et al. 2020), in which k_d is a "
        "cell's division rate and k_r the swap rate of one pair of neighbours." * ("ratio" in analysis.rates),
        f"The lattice had {lattice_in_words(analysis.organ.lattice)}."
        * any(own.on_lattice for own in analysis.fitted),
        *(sentence for own in analysis.fitted for sentence in fit._account(own).model_in_words()),
        f"The log likelihoods of {' and '.join(analysis.experiments)} were added."
        * (len(analysis.experiments) > 1),
        "Each mutant clone grew alone among normal cells, whose rates all groups shared."
        * bool(record.mutants),
        *mechanism_in_words(fit),
        f"The logarithms of the rates varied normally between the {len(record.animals)} animals, and the "
        "population values are those of the median animal." * bool(record.animals),
        *(
            f"The posterior was averaged over {setting} by evidence, from equally likely values."
            for setting, values in analysis.candidates.items()
            if len(values) > 1
        ),
        *(
            f"{name} counts the cells within 1 + σ of the centre of a {own.shape.replace('_', ' ')}."
            for name, own in _populations(fit).items()
        ),
        f"The priors and fixed values were {priors}.",
        f"The posterior was sampled by {_SAMPLERS[record.sampler]}, in {sizes['chain']} runs of "
        f"{sizes['draw']:,} draws with seed {record.seed}, and checked with ArviZ (Martin et al. 2026; "
        "Vehtari et al. 2021).",
        "We report medians and 95% equal-tailed intervals.",
        f"Software: {', '.join(f'{name} {version}' for name, version in record.versions.items())}.",
    ]
    return " ".join(dict.fromkeys(filter(None, sentences)))


def mechanism_in_words(fit: Fit) -> list[str]:
    ways = {"division": "divides at a k_d", "movement": "swaps with the cell below it at a k_r"}
    used = next(
        (own.candidates["mechanism"] for own in fit._analysis.fitted if "mechanism" in own.candidates), ()
    )
    if "pace" in used:
        return ["A mutant with a pace replaces, and is replaced, that many times as fast as a normal cell."]
    said = [ways[own] for own in used if own in ways]
    return [f"With an advantage a, a mutant cell {either(said)}."] if said else []


def priors_of(fit: Fit) -> dict[str, str]:
    priors = dict(fit._record.priors)
    for name, own in _populations(fit).items():
        settings = {"radius": own.radius, "density": None if own.density == 1 else own.density}
        priors |= {f"{name} {key}": str(value) for key, value in settings.items() if value is not None}
    return priors


def _populations(fit: Fit) -> dict[str, StemCells]:
    return fit._analysis.organ.stem_cells if "ratio" in fit._analysis.rates else {}
