"""Units as people spell them, in headers and in cells."""

import re
import unicodedata

SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
SECONDS |= {"month": 2_629_800, "year": 31_557_600}
MICRONS = {"µm": 1, "nm": 1e-3, "mm": 1e3}
LENGTHS = (*MICRONS, "pixels")
_SPELLINGS = {
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours hpi stunden heures horas",
    "day": "d day days dpi tage jour jours día días dia dias giorno giorni dag dagen",
    "week": "w wk wks week weeks wpi woche wochen semaine semaines semana semanas",
    "month": "mo month months",
    "year": "yr yrs year years jahre ans años",
    "µm": "μm um micron microns micrometer micrometers micrometre micrometres",
    "nm": "nm",
    "mm": "mm",
    "pixels": "px pixel pixels",
    "degree": "° deg degree degrees",
    "%": "% percent percentage pct",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# What is left of µ, ° and a byte-order mark once a program has decoded them wrongly.
_GARBLED = re.compile("[Â¬](?=[µ°])|ï»¿|\ufeff|\u200b")
_LOST_MICRO = re.compile("(?:Î¼|Œº|\ufffd+|ï¿½)(?=m\\b)")


def fold(text: str) -> str:
    """Text without the differences of case, width and spacing that carry no meaning."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _LOST_MICRO.sub("µ", _GARBLED.sub("", text)))
    return " ".join(text.casefold().split())


def canonical(unit: str | None) -> str | None:
    return None if unit is None else UNITS.get(fold(unit), fold(unit))


def words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?|[%#°]", fold(text))


def unit_in(text: str) -> str | None:
    """The first unit that the text names."""
    return next((UNITS[word] for word in words(text) if word in UNITS), None)


def says_percent(text: str) -> bool:
    """Whether a header or a title gives percent as the unit, as '2% DSS' does not."""
    return bool(re.search(r"(?<!\d)(?<!\d )(%|per ?cent|\bpct\b)", fold(text)))
