"""Units as laboratories spell them, and conversion between those that measure the same thing."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from .labels import commonest_first, per_label
from .roles import role_of

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "mc": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "": 1.0, "k": 1e3}
_PREFIXED = {
    "g": ("mass", 1.0),
    "l": ("volume", 1.0),
    "m": ("length", 1.0),
    "mol": ("moles", 1.0),
    "eq": ("charge", 1.0),
    "bq": ("activity", 1.0),
    "ci": ("activity", 3.7e10),
    "s": ("conductance", 1.0),
    "mho": ("conductance", 1.0),
    "mhos": ("conductance", 1.0),
    "v": ("voltage", 1.0),
}
_PLAIN = {
    "m3": ("volume", 1e3),
    "dm3": ("volume", 1.0),
    "cm3": ("volume", 1e-3),
    "nm3": ("normal volume", 1.0),
    "t": ("mass", 1e6),
    "m2": ("area", 1.0),
    "ha": ("area", 1e4),
    **dict.fromkeys(("litre", "liter", "litro", "lt"), ("volume", 1.0)),
    **dict.fromkeys(("meters", "metres", "metros"), ("length", 1.0)),
    **dict.fromkeys(("ft", "feet"), ("length", 0.3048)),
    **dict.fromkeys(("in", "inches"), ("length", 0.0254)),
    **dict.fromkeys(("cfu", "ufc"), ("colonies", 1.0)),
    **dict.fromkeys(("mpn", "nmp"), ("probable number", 1.0)),
    **dict.fromkeys(("ntu", "unt", "unf"), ("turbidity", 1.0)),
    **dict.fromkeys(("%", "percent", "pct", "wt%", "wt.%"), ("mass/mass", 1e-2)),
    "ppm": ("mass/mass", 1e-6),
    "ppb": ("mass/mass", 1e-9),
    "ppmv": ("volume/volume", 1e-6),
    "ppbv": ("volume/volume", 1e-9),
}
_TERMS = {
    prefix + symbol: (kind, size * factor)
    for symbol, (kind, size) in _PREFIXED.items()
    for prefix, factor in _PREFIXES.items()
} | _PLAIN
_FLOWS = {"m3": 1.0, "l": 1e-3, "ft3": 0.3048**3}  # a second; elsewhere s is the siemens
_NO_UNIT = re.compile(
    r"|-+|none|n/?a|null|unitless|adimensional|s\.?u\.?|stdunits|(u|ud|uds|unid|unidades)?\.?(de)?ph(units?)?"
)
_SPECIES = r"(?:no[23]|nh[34]|po4|so4)-[nps]|no[23]|nh[34]|po4|p2o5|so4|caco3|hco3|sio2|o2|cl|[npsc]"
_BASES = (
    re.compile(r" (?:as ?|como )(\S+)$"),
    re.compile(rf"(?<=/)(?:l|kg|m3)\b( (?:de )?(?:{_SPECIES}))$"),
    re.compile(rf"^[munk]?g([ -]?(?:{_SPECIES}))(?= ?/)"),
)
_METALS = "al|as|ca|cd|cr|cu|fe|hg|mg|mn|na|ni|pb|se|zn"  # counted as themselves, so they name no basis
_SPELLED = {
    rf"(/l|/kg) (?:de )?(?:{_METALS})$|^([munk]g) (?:{_METALS}) ?(?=/)": r"\1\2",
    r"parts? per (m|b)illion": r"pp\1",
    r" (per|por) ": "/",
    r"^(c?m|ft|feet|in) ?b(g[sl]|ls)$": r"\1",  # below ground
    r" \((lc|25 c)\)$": "",
    r"cubic met(er|re)|metro c[uú]bico": "m3",
    r"\b(?:(m)ill?i|(n)ano|(k)ilo|)gram(me|o)?s?\b": r"\1\2\3g",
    r"\bmicrogram(me|o)?s?\b": "ug",
}
_WEIGHTS = {
    "dry": re.compile(r"[ (-]+(dry( ?(wt|weight))?|d\.?w|(s\.?)?m\.?s|p\.?s|peso seco|materia seca)\.?\)?$"),
    "wet": re.compile(r"[ (-]+(wet( ?(wt|weight))?|w\.?w|f\.?w|peso (fresco|húmedo))\.?\)?$"),
}


class Unit(NamedTuple):
    """Units of one `kind` convert into each other. A unit that is not known is a kind of its own."""

    kind: str
    size: float = 1.0
    zero: float = 0.0
    basis: str = ""  # what the mass is counted as, such as "as N" or "dry": never converted
    known: bool = True


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit:
    text = re.sub("^Mg(?=[/ ](ha|m))", "t", text)  # elsewhere case is ignored, as labs write MG/L
    text = unicodedata.normalize("NFKC", text[:80].replace("º", "°")).lower().replace("μ", "u").replace("−", "-")
    text, bases = " ".join(text.split()), []
    for spelled, symbol in _SPELLED.items():
        text = re.sub(spelled, symbol, text)
    for word, pattern in _WEIGHTS.items():
        text, count = pattern.subn("", text)
        bases += [word] * count
    for pattern in _BASES:
        if match := pattern.search(text):
            bases.insert(0, read_basis(match[1]))
            text = text[: match.start(0 if pattern is _BASES[0] else 1)] + text[match.end() :]
    text = re.sub(r"[ .·*]([a-z]+) ?\^?-([123])$", lambda power: f"/{power[1]}{power[2].strip('1')}", text)
    text = re.sub(r"[ ^]|(@|a |at ) ?2[05] ?°?c$", "", text)
    return _measure(text)._replace(basis=" ".join(bases))


def read_basis(text: str) -> str:
    """`N`, `as N` and `NO3-N` all give "as N"."""
    species = re.sub(r"^(as ?|como |de )|^\w+-(?=[nps]$)", "", text.lower().strip(" -"))
    if species in ("", "none", "na", "n/a"):
        return ""
    return "unknown" if species == "unknown" else "as " + species.upper().replace("CA", "Ca").replace("SI", "Si")


def read_weight(text: str) -> str:
    """`Dry`, `D`, `dw` and `peso seco` all give "dry"."""
    text += "w" * (text in ("D", "W"))
    return next((word for word, pattern in _WEIGHTS.items() if pattern.match(" " + text[:80].lower())), "")


def is_ratio(text: str) -> bool:
    """Whether a text is a unit such as mg/L or ppm, which unlike `m` or `t` can be nothing else."""
    unit = read_unit(text)
    return unit.known and "/" in unit.kind


def unit_in_cell(text: str) -> str:
    """A cell such as `mg/kg` or `(%)`, which can be nothing but a unit, without its brackets. Empty for any other."""
    bare = text.strip("()[]")
    return bare if is_ratio(bare) else ""


def with_basis(unit: str, basis: str) -> str:
    """mg/L as N, where the unit does not say so itself."""
    return unit if not unit or read_unit(unit).basis or basis == "unknown" else f"{unit} {basis}".strip()


def unit_in_name(name: str) -> str:
    """`Zn (mg/kg)`, `Zn (mg/kg) Result`, `Zn_mg/kg` and `Zn_mg_kg` give mg/kg."""
    before, _, word = name.rpartition(" ")
    name = before if before.endswith((")", "]")) and role_of(word) in ("result", "limit") else name
    if (last := re.search(r"[_ ]([^_ ]+/[^_ ]+)$", name)) and is_ratio(last[1]):
        return last[1]
    if last := re.search(r"(?i)_([mnuµ]g)_(kg|l|m3)$", name):
        return f"{last[1]}/{last[2]}"
    if last := re.search(r"(?i)_(ppm|ppb|pct)$", name):
        return last[1].lower().replace("pct", "%")
    match = re.search(r"[(\[] ?([^()\[\]]+?) ?[)\]]$", name)
    return match[1] if match and (match[1] == "m" or holds_units(np.array([match[1]]))) else ""


def holds_units(labels: Array) -> bool:
    """A column named Unit may as well hold geological or management units."""
    units = [(read_unit(label), label) for label in np.unique(labels).tolist()]
    return any(
        (unit.known and unit.kind and len(label) > 1) or label == "%" or re.search("[a-z#]/[a-z1]", unit.kind)
        for unit, label in units
    )


def kinds_of(units: Array) -> Array:
    return per_label(units, lambda text: read_unit(text).kind)


def commonest_unit(units: Array) -> str:
    """The commonest spelling of the commonest unit; empty if no row has one."""
    named = units[kinds_of(units) != ""]
    if not len(named):
        return ""
    sizes = per_label(named, lambda text: f"{read_unit(text).kind} {read_unit(text).size:.9g}")
    return commonest_first(named[sizes == commonest_first(sizes)[0]])[0]


def convert(values: Array, units: Array, target: str) -> Array:
    """Values in another kind of unit, or in none, stay as they are."""
    wanted, converted = read_unit(target), values.astype(float)
    for text in np.unique(units).tolist():
        unit, rows = read_unit(text), units == text
        if unit.kind == wanted.kind and not np.isclose(unit.size / wanted.size, 1):
            exact = (values[rows] - unit.zero) * (unit.size / wanted.size) + wanted.zero
            converted[rows] = [float(f"{value:.12g}") for value in exact.tolist()]  # 21.2, not 21.200000000000003
    return converted


def _measure(text: str) -> Unit:
    if _NO_UNIT.fullmatch(text):
        return Unit("")
    if degrees := re.fullmatch(r"(?:°|deg\.?|degrees)([cf])", text):
        return Unit("temperature") if degrees[1] == "c" else Unit("temperature", 5 / 9, 32.0)
    if flow := re.fullmatch(r"(m3|l|ft3)/s(?:ec|eg)?", "ft3/s" if text == "cfs" else text):
        return Unit("flow", _FLOWS[flow[1]])
    match = re.fullmatch(r"([^/]+)(?:/(100|10)?([^/]+))?", text)
    if match is None or any(term not in _TERMS for term in (match[1], match[3]) if term):
        return Unit(text, known=False)
    kind, size = _TERMS[match[1]]
    if match[3]:
        kind, size = f"{kind}/{_TERMS[match[3]][0]}", size / _TERMS[match[3]][1] / int(match[2] or 1)
    return Unit(kind, size)
