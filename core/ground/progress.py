"""How `core` reports progress, writes to the log and sees cancellation."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Protocol

from .errors import Cancelled
from .text import translate


class Listener(Protocol):
    """What a caller supplies to follow a run. Its methods may be called from any thread."""

    def progressed(self, fraction: float) -> None: ...

    def noted(self, message: str, warning: bool) -> None: ...

    def cancelled(self) -> bool: ...


class Kind(Enum):
    REMARK = "remark"  # what was done
    WARNING = "warning"  # something to look into
    DOUBT = "doubt"  # a reason not to trust the result: it turns the verdict into a caution


@dataclass(frozen=True)
class Note:
    """What a run has to say. Other parts read its `kind` and `topic`, never its words."""

    message: str
    kind: Kind = Kind.REMARK
    topic: str = ""

    @property
    def warning(self) -> bool:
        return self.kind is not Kind.REMARK

    def __getitem__(self, index: int) -> str | bool:
        """Scripts may unpack a note as `message, warning`."""
        return (self.message, self.warning)[index]


@dataclass(frozen=True)
class Progress:
    """A share of a run. `Progress()` has no listener and only collects its notes, which reports repeat."""

    listener: Listener | None = None
    notes: list[Note] = field(default_factory=list)
    start: float = 0.0
    width: float = 1.0
    muted: bool = False

    def check(self) -> None:
        """Raise `Cancelled` if the user asked to stop. Call it at least every second."""
        if self.listener is not None and self.listener.cancelled():
            raise Cancelled(translate("Cancelled; nothing was written."))

    def advance(self, fraction: float) -> None:
        """Report the finished fraction of this share, and check for cancellation."""
        self.check()
        if self.listener is not None and not self.muted:
            self.listener.progressed(self.start + self.width * min(fraction, 1.0))

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that fills this share from `start` to `end`."""
        return replace(self, start=self.start + self.width * start, width=self.width * (end - start))

    def quiet(self) -> Progress:
        """For folds and trial fits: it can be cancelled, and keeps its notes to itself."""
        return replace(self, notes=[], muted=True)

    def inform(self, message: str, topic: str = "") -> None:
        self.add(Note(message, Kind.REMARK, topic))

    def warn(self, message: str, topic: str = "") -> None:
        self.add(Note(message, Kind.WARNING, topic))

    def doubt(self, message: str, topic: str = "") -> None:
        self.add(Note(message, Kind.DOUBT, topic))

    def has_noted(self, topic: str) -> bool:
        return any(note.topic == topic for note in self.notes)

    def add(self, note: Note) -> None:
        """Log a note, once."""
        if note not in self.notes:
            self.notes.append(note)
            if self.listener is not None and not self.muted:
                self.listener.noted(note.message, note.warning)

    def __reduce__(self) -> tuple[type[Progress], tuple[()]]:
        """A listener cannot follow work to another machine."""
        return Progress, ()
