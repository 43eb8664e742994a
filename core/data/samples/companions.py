"""Which columns speak of a field, by their names and their order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import takewhile

from .roles import (
    COMPANIONS,
    DETECTION_SUFFIX,
    RANGE_SUFFIX,
    columns_for,
    name_words,
    role_of,
    role_of_words,
    without_brackets,
)

_REJECTING = ("status", "reportable")  # roles that speak of one field only where they are named after it
_RESULT_WORDS = {(word,) for word in ("result", "results", "resultado", "value", "valor", "conc", "concentration")}
_DETAIL = re.compile("(?i)uncertainty|incertidumbre|±|dilution|diluci[oó]n")  # of a result, and none itself
_OFTEN_FIRST = re.compile("prefi[xj]|sign|opera|simbolo|remark|rmk")


def companions(
    names: Sequence[str], field: str, is_result: bool = False, is_measured: Callable[[str], bool] = bool
) -> dict[str, list[str]]:
    """By role, the columns named after this field (`As_qual`), the table's own where the field is its result, or
    those that stand next to it. `is_measured` tells whether a column holds numbers."""
    found: dict[str, list[str]] = {role: [] for role in (*COMPANIONS, *_REJECTING)}
    stems, bare = _stems(field), _before_last_brackets(field)
    # `Zn Q (dissolved)` speaks of `Zn (dissolved)`, if there is one, and not of `Zn (total)`.
    rivals = {name[len(bare) :] for name in names if _before_last_brackets(name) == bare} - {"", field[len(bare) :]}
    for name in names:
        words = () if name.endswith(tuple(rivals)) else name_words(_before_last_brackets(name))
        rests = [words[len(stem) :] for stem in stems if words[: len(stem)] == stem]
        rests += [words[: -len(stem)] for stem in stems if words[-len(stem) :] == stem]
        for role in {role_of_words(rest) for rest in rests if name != field} & set(found):
            found[role].append(name)
    found["detected"] += [name for name in names if name.lower() == f"d_{field.lower()}"]  # as ProUCL writes it
    shared = names if is_result or role_of(field) == "result" else _neighbours(names, field, is_measured)
    for role in COMPANIONS:
        found[role] += [name for name in columns_for(shared, role) if name not in (*found[role], field)]
    return found


def _stems(field: str) -> set[tuple[str, ...]]:
    """What other columns may call it: `Zinc (mg/kg) Result` is also `Zinc (mg/kg)` and `Zinc`."""
    stems = set(map(name_words, (field[:120], _before_last_brackets(field), without_brackets(field))))
    for words in list(stems) if not role_of(field) else ():
        stems |= {rest for word, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])) if word in _RESULT_WORDS}
    return stems - {()}


@lru_cache(maxsize=4096)
def _before_last_brackets(name: str) -> str:
    return re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]?$", "", name[:120])


def _neighbours(names: Sequence[str], field: str, is_measured: Callable[[str], bool]) -> Sequence[str]:
    """As in `As, Q, Zn, Q` or `Sign, As, Unit, Sign, Zn, Unit`: what stands before the first measurement stands before
    each. One qualifier after several measurements belongs to none."""
    names = [name for name in names if not (name.endswith((DETECTION_SUFFIX, RANGE_SUFFIX)) or _DETAIL.match(name))]
    roles = [role_of(name) for name in names]
    places = [index for index, role in enumerate(roles) if role in COMPANIONS]
    if field not in names or "result" in roles or role_of(field) or not places:
        return []

    def measured(index: int) -> bool:
        return 0 <= index < len(names) and not roles[index] and is_measured(names[index])

    def run(start: int, step: int) -> list[int]:
        return list(takewhile(places.__contains__, range(start, len(names) if step > 0 else -1, step)))

    def lead(indexes: list[int]) -> list[int]:
        """Of a run, counted from the measurement that follows it."""
        return [
            it for n, it in enumerate(indexes) if [roles[at] for at in indexes[:n]].count(roles[it]) < first[roles[it]]
        ]

    at, opens = names.index(field), not measured(places[0] - 1)
    first = Counter(roles[index] for index in run(places[0], 1) if opens)
    before, after = lead(run(at - 1, -1)), run(at + 1, 1)
    if after and measured(after[-1] + 1):
        after = [index for index in after if index not in lead(after[::-1])]
    signs = [index for index in places if _OFTEN_FIRST.search("".join(name_words(names[index])))]
    if signs and not opens and measured(run(signs[-1], 1)[-1] + 1):  # each lies between two measurements
        after = [index for index in after if index not in signs]
    own: list[int] = []
    for side, beyond in ((before, at + 1), (after, at - 1)):
        if not measured(beyond) or any(roles.count(roles[index]) > 1 for index in side):
            own += side
    return [names[index] for index in own]
