"""The words that labs and programs use. They only propose: a word that is not here leads to a question."""

import re
from functools import lru_cache

from scbinfer.reading.units import SECONDS, UNITS, fold, unit_in, words

# Headers, without spaces or units. Those after a bar count only when no other column fits.
_SYNONYMS = {
    "row": "row rows position pos startingrow startrow initialrow startingposition startposition "
    "initialposition cellposition cellrow rownumber | tier level",
    "time": "time times timepoint chase chasetime elapsed elapsedtime | t",
    "survived": "survived surviving survivors retained remaining persisted persisting persistent alive "
    "present kept | survival status outcome fate k censored censor",
    "lost": "lost dead died gone absent disappeared extinct fractionlost proportionlost "
    "| loss losses event events",
    "total": "total n clones tracked followed labelled labeled samplesize crypts totalcrypts labelledcrypts "
    "labeledcrypts cryptsscored scoredcrypts allcrypts | count numberofcrypts noofcrypts ncrypts",
    "fraction": "fraction frac proportion retention retentionprobability survivalprobability "
    "fractionretained fractionsurviving fractionsurvived survivingfraction survivalfraction "
    "retainedfraction proportionretained meanretention | probability | mean average",
    "spread": "sd sem se std stdev stddev cv ci error err lower upper",
    "size": "size sizes clonesize clonesizes eighths quarters sixteenths cryptfraction | width clonewidth",
    "parts": "parts outof totalparts denominator | segments sectors",
    "angle": "angle angles cloneangle arc | extent",
    "cells": "cells labelledcells labeledcells nichecells labellednichecells labelednichecells stemcells "
    "cellsperclone cellcount",
    "monoclonal": "monoclonal monoclonalcrypts fixed fixedcrypts fullylabelled fullylabeled wpc "
    "wholecrypts fullcrypts whollypopulatedcrypts | full whole clonal",
    "partial": "partial partialcrypts partiallylabelled partiallylabeled polyclonal ppc "
    "partiallypopulatedcrypts | mixed",
    "age": "age ages patientage subjectage donorage",
    "patch": "patch patchsize patchsizes cryptsperpatch cryptsinpatch",
    "count": "count counts frequency freq number clonecount cryptcount numberofclones noofclones "
    "nclones numberofcrypts noofcrypts ncrypts patches patchcount",
    "clone": "clone cloneid clonenumber cloneno clonename lineage lineageid parentclone parentclones | id",
    **{
        axis: "@ position@ @position cellposition@ centroid@ @centroid pos@ @pos @coordinate @coord "
        "spotposition@ locationcenter@ center@ centre@ | @m areashapecenter@".replace("@", axis)
        for axis in "xyz"
    },
    "slice": "slice plane zslice zplane",
    "distance": "distance distances dist nearestmatedistance nearestneighbordistance "
    "nearestneighbourdistance nndistance nnd",
    "animal": "animal animalid animalnumber mouse mouseid mousenumber mouseno subject subjectid "
    "case caseid individual participant",
    "or_more": "ormore",
    "synthetic": "synthetic",
    "image": "image imagename imagenumber imageid originalimagename | file filename tip tipid teb fov field",
    "label": "label",  # Fiji's name for the image
    "frame": "frame timeindex metadataframe spotframe | positiont",
    "class": "class classification | type markertype counter originalcomponentname",
    "unit": "unit units",
}
ALIASES = {"subject": "animal", "crypts": "total", "whole": "monoclonal"}  # as tables of marks call them
NAMES = [*(name for name in _SYNONYMS if name not in ("spread", "slice", "label", "class", "unit")), *ALIASES]
LESSER = {"class": "clone", "slice": "z"}  # each stands in for the other, where that is absent
WEAK = 2  # the rank of a word after the bar; our own name has 0, and a synonym 1
TERSE = 3  # the rank of a time column headed only "d" or "min"
_FILLER = {"#", "n", "no", "num", "number", "of", "in", "the", "clones"}

SIZES = ("monoclonal", "size", "angle", "cells")
OUTCOMES = ("survived", "lost", "fraction")
KEYS = ("row", "size", "angle", "cells", "patch", "time", "age")  # they say where a value belongs
COUNTED = (*OUTCOMES, "monoclonal", "partial", "total", "count")
HELD = (*COUNTED, "spread", "size", "angle", "cells")  # what a wide table's columns may hold
MEASURED = (*KEYS, *COUNTED, "x", "y", "z", "distance")

# Headers of columns that are not used: those that tell experiments apart, those that may, and asides.
CONDITIONS = re.compile(r"condition|genotype|treat|group|cohort|strain|tissue|organ\b|diet|drug|dose")
BATCHES = re.compile(r"sample|experiment|replicate|gland|region|colou?r|channel|surpass")
DYES = re.compile(r"fp\b|red|green|yellow|cyan|blue|orange|tomato|cherry|venus|cerulean|^[rgycb\d]?$")
REMARKS = re.compile(r"note|comment|remark")
COLOURS = re.compile(r"colou?r")
ASIDES = re.compile(  # but 'Crypts per image' counts something
    r"^(?!.*(crypts|clones|count))(.*[^a-z])?(note|comment|remark|date|observer|scorer|scored by|operator|sex"
    r"|gender|cage|colou?r|image|file|quality|initials|weight)(s|name|number|id)?([^a-z]|$)|^age\b"
    r"|^(crypt|clone|row names|index|unnamed: 0)([ _]?(id|no\.?|number|#))?$|^id$|^#$"
)
DISCARD = re.compile(r"exclu|ignor|not use|n't use|omit|discard|invalid|reject|remove|outlier|fail")
BENIGN = re.compile(  # remarks on a time or a row that make no group of it
    r"(?i)(?:[(\[]|[-–—,;:] )(?:(?:last|first|final)(?: \w+)?|end(?:point)?|start|base(?:line)?|[ap]m)"
    r"(?:[)\]]|$)"
    r"|\b(?:at|on|time)\b"
)
_COUNTING = "one two three four five six seven eight nine ten eleven twelve"
NUMBER_WORDS = {word: number for number, word in enumerate(_COUNTING.split(), 1)}

# Cells.
NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?( ?/ ?\d+| ?[%°])?", re.IGNORECASE)
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "n.d.", "null", "none", "-", "–", "—", "?", "."}
MINUS = {"-", "–", "—", "−"}
_YES = "1 1.0 1,0 yes y true t retained survived alive present kept censored + ✓ ✔ wahr vrai"
_NO = "0 0.0 0,0 no n false f lost dead gone absent extinct ✗ ✘ falsch faux"
FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
FATES = re.compile("retained|survived|alive|present|kept|censored|lost|dead|gone|absent|extinct")
ZONES = re.compile(r"cent(re|er|ral)|border|base|bottom|middle|top|edge|periphery")
PARTS = {"halves": 2, "quarters": 4, "quadrants": 4, "sixths": 6, "eighths": 8, "octants": 8}
PARTS |= {"tenths": 10, "twelfths": 12, "sixteenths": 16}
UNLABELLED = re.compile(
    r"(.*[: ])?neg(ative)?|un(label+ed|classified|assigned|known|stained)"
    r"|(no|not|non)[ _-]?(clone|label+(ed)?)|background|bg|noise|ignore\*?|<na>|-1|[^+]*[^\W_] ?(-|−|neg|-ve)"
)
_OF = r"(:|\.| ?\(.*\)| ?(±|\+/-).*|( of)?( all)?( mice| animals| rows| clones| crypts| data| \w+ mice)?:?)"
SUMMARIES = re.compile(rf"((grand |sub)?totals?|sum|mean|average|avg|median){_OF}")
# These may also name a treatment, a strain or a mouse.
POOLS = re.compile(rf"(all|pool|pooled|combined|overall|together){_OF}")
SPREADS = re.compile(rf"(s\.?d|s\.?e|s\.?e\.?m|st\.? ?dev|std){_OF}")
EXTREMES = re.compile(r"(min|max|n|count):?")
FULL = re.compile(r"(full|whole|complete|monoclonal|fixed|wpc|(fully|wholly) \w+)( crypts?| clones?)?")
PARTIAL = re.compile(r"(partial|polyclonal|mixed|ppc|partially \w+)( crypts?| clones?)?")
ERRORS = ["#ERROR!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"]

_MEANINGS: dict[str, dict[str, int]] = {}
for _name, _spelled in _SYNONYMS.items():
    for _weak, _part in enumerate(_spelled.split("|")):
        for _word in _part.split():
            _MEANINGS.setdefault(_word, {})[_name] = 0 if _word == _name else 1 + _weak


@lru_cache(maxsize=4096)
def meanings(header: str) -> dict[str, int]:
    """Our names for what a header may mean, each with its rank: the lower, the surer."""
    if not header or len(header) > 80:
        return {}
    spelled = words(re.sub(r"[(\[].*[)\]]", " ", fold(header)))
    bare, unit = [word for word in spelled if word not in UNITS], unit_in(header)
    short = "".join(word for word in bare if word not in _FILLER and not (word in PARTS and "size" in bare))
    found = _MEANINGS.get("".join(bare)) or {
        name: max(rank, 1) for name, rank in _MEANINGS.get(short, {}).items()
    }
    if centre := re.fullmatch(
        r"\w+(locationcenter[xyz])", short
    ):  # CellProfiler puts the object's name first
        return _MEANINGS[centre[1]]
    if {"patient", "donor"} & {*bare} and not found:
        return {"animal": 1}
    if bare[:2] == ["age", "at"]:
        return {"age": 1}
    if unit == "%" and ("survived" in found or not bare or bare[-1:] in (["clones"], ["crypts"])):
        return {"fraction": 1}
    if "size" in found and "cells" in words(header):
        return {"cells": 1}
    if unit == "degree" and ("size" in found or not bare):
        return {"angle": 1}
    if unit in SECONDS and not bare and not re.search(r"\d", header):
        return {"time": TERSE if len(header) == 1 or fold(header) == "min" else 1}
    timed = bool(spelled) and (UNITS.get(spelled[0]) in SECONDS or spelled[0] == "time")
    since = next((word for word in bare if word not in ("time", "point")), "") in ("after", "post", "since")
    return {"time": 1} if timed and since else found
