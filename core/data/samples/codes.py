"""What laboratories' qualifiers and sample types mean."""

from __future__ import annotations

import re
from enum import IntEnum

import numpy as np

from ...ground.arrays import Array
from .labels import per_label
from .roles import name_words


class Mark(IntEnum):
    """Where a result has several, the highest counts."""

    NONE = 0
    OTHER = 1  # such as J: the value stands
    UNQUANTIFIED = 2  # seen, but under the limit of quantification: a value other than the limit is an estimate
    BELOW = 3
    ABOVE = 4
    REJECTED = 5


_CODES = {
    Mark.REJECTED: r"U?R|REJ|DNR",
    Mark.ABOVE: r">=?|≥|>[A-Z]{2,4}|GT|TNTC|EX",
    Mark.BELOW: r"<=?|≤|<[A-Z.]{2,6}|[BCHJ]?U([BDHJQ]{0,2}|[EKLMNX]|F?\d)[*+^-]{0,3}\d?|UDL"
    r"|N\.?D\.?|BDL|BLD|BMDL|LT",
    Mark.UNQUANTIFIED: r"BQL|BRL|BLQ|DNQ",
}
_PHRASES = {
    Mark.REJECTED: r"\b(rejected|invalid[oa]?|unusable|rechazad[oa]|anulad[oa]|no valid[oa]|cancell?ed"
    r"|void(ed)?|do not (use|report))\b",
    Mark.ABOVE: r"\b(above|greater than|over|mayor que|superior al?|encima del?) .*(limit|range|rango)|^(greater than|"
    r"mayor que|too numerous.*|right( censored)?)$",
    Mark.UNQUANTIFIED: r"\bbelow .*(quant|report)|not quantified|no cuantifica|^(trace|trazas?)$|^between .*limit"
    r"|^present (q|r)l$",
    Mark.BELOW: r"\b(not|non|no) ?detect|undetected|not present|\bbelow .*(limit|detect|lod|loq)"
    r"|^(less than|menor que)\b|\b(inferior|menor|debajo) (al?|del?) (limite|l ?[cdq])|^left( censored)?$",
}
_YES = ("1", "-1", "x", "true", "t", "yes", "y", "sí", "si", "s", "verdadero")  # Access writes yes as -1
_UNREMARKABLE = ("d", "detect", "detected", "detectado", "=", "j", "none")
_NO = ("0", "false", "f", "no", "n", "falso")
_FRACTIONS = {"t": "total", "n": "", "na": "", "none": "", "n/a": ""} | dict.fromkeys(
    ("d", "f", "filtered", "disuelto", "disuelta"), "dissolved"
)
_CONTROL_WORDS = re.compile(
    r"\b(blanks?|spiked?|surrogate|rinsate|fortificad[oa]|dopad[oa]|calibration (check|standard)|control de calidad"
    r"|reference (material|sample)|lab(oratory)? (control|duplicate|replicate|split))\b"
    r"|^quality control(?!.*field (rep|dup|sub))|^(blanco|patron)\b"
    r"|^(msd|ms d|(ms|lcs|crm) [12]|lcsd?|lcs d|bsd|trip [bs]|field b|lab [dt]|srm|crm|ncp|surr)$"
)
# SB and SD also stand for soil boring and sediment, so such codes count only beside one for a normal sample.
_CONTROL_CODES = ("ab", "bd", "bs", "eb", "fb", "is", "lb", "lr", "mb", "ms", "rb", "sb", "sc", "sd", "sur", "tb")
_NORMAL_CODES = ("n", "normal", "trg", "reg", "regular", "primary", "routine", "sample")
_SPIKE = re.compile(r"(.+?)[ _-]*\(?(?:MS/?MSD|MSD?)\)?")
_CONTROL_NAMES = re.compile(
    r"(((trip|field|equipment|method|lab|rinsate) ?)?blank|rinsate)( \d+)*"
    r"|blanco( de)? (campo|viaje|equipo|transporte)( \d+)*"
)


def read_mark(text: str) -> Mark:
    """A qualifier, a list of them such as `H;U`, or a phrase such as `Not Detected`."""
    if not text:
        return Mark.NONE
    phrase = " ".join(name_words(text[:200]))
    for mark, pattern in _PHRASES.items():
        if re.search(pattern, phrase):
            return Mark.ABOVE if mark is Mark.UNQUANTIFIED and ">" in text else mark
    codes = re.split(r"[;,/| ]+", re.sub(r"(?<=[<>]) ", "", text[:200].upper()))
    if max(map(len, codes)) > 7 or len(codes) > 5:
        return Mark.OTHER
    found = (mark for mark, pattern in _CODES.items() if any(re.fullmatch(pattern, code) for code in codes))
    return next(found, Mark.OTHER)


def read_marks(labels: Array) -> Array:
    """A column of qualifiers. Among V (valid) and T (provisional), as Spanish air networks write, N is not valid."""
    marks = per_label(labels, read_mark, int)
    return np.where(labels == "N", Mark.REJECTED, marks) if _holds_validity(set(labels.tolist())) else marks


def _holds_validity(cells: set[str]) -> bool:
    return "V" in cells and cells <= {"V", "T", "N", ""}


def is_ambiguous(labels: Array) -> Array:
    """K and L mean less than, greater than or merely biased, and G greater than or else, by agency."""
    return per_label(labels, lambda text: bool({"K", "L", "G"} & set(re.split(r"[;,/| ]+", text))), bool)


def holds_marks(cells: set[str]) -> bool:
    """Whether a column's cells can only be qualifiers. U and R, with no cell empty, may be urban and rural."""
    if _holds_validity(cells) or ("<" in cells and max(map(len, cells)) <= 3):
        return True
    if not all(re.fullmatch(r"[<>]?=?|-|U?J?|[BDEHJ][*+-]?|U[BH*]|R|ND", cell) for cell in cells):
        return False
    return bool(cells & {"<", ">", "UJ"} or (cells & {"U", "ND"} and cells & {"", "=", "J"}))


def says_yes(labels: Array) -> Array:
    return per_label(labels, lambda text: text.lower().removesuffix(".0") in _YES, bool)


def says_no(labels: Array) -> Array:
    return per_label(labels, lambda text: text.lower().removesuffix(".0") in _NO, bool)


def marked_undetected(labels: Array, role: str) -> Array:
    """Which cells of a column of yes and no mark a non-detect. None do in other columns: Nd is also an element."""
    yes, no, marks = says_yes(labels), says_no(labels), per_label(labels, read_mark, int)
    if np.mean(yes | no | (marks != Mark.OTHER) | np.isin(np.char.lower(labels), _UNREMARKABLE)) < 0.8:
        return np.zeros(len(labels), bool)
    return np.asarray((no if role == "detected" else yes) | (marks == Mark.BELOW))


def is_leachate(kinds: Array) -> Array:
    """Results of a leaching test, which ESdat marks only in their type."""
    return per_label(kinds, lambda text: bool(re.match("leach|lixivi|tclp", text.lower())), bool)


def fraction_keys(labels: Array) -> Array:
    """One spelling for each fraction or medium; empty where none is given."""
    return per_label(labels, lambda text: _FRACTIONS.get(text.lower(), text.lower()))


def is_control(kinds: Array) -> Array:
    """Which sample or result types are blanks, spikes and the like. A field duplicate is a real sample."""
    phrases = per_label(kinds, lambda text: " ".join(name_words(text[:200])))
    coded = np.isin(phrases, _CONTROL_CODES) & np.isin(phrases, _NORMAL_CODES).any()
    return np.asarray(coded | per_label(phrases, lambda text: bool(_CONTROL_WORDS.search(text)), bool))


def names_a_blank(ids: Array) -> Array:
    """Or a matrix spike: another sample's id followed by MS or MSD."""
    known = set(ids.tolist())

    def is_no_sample(text: str) -> bool:
        spike = _SPIKE.fullmatch(text[:80])
        return bool((spike and spike[1] in known) or _CONTROL_NAMES.fullmatch(" ".join(name_words(text[:80]))))

    return per_label(ids, is_no_sample, bool)
