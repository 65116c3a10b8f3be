"""Whether a stored point was made by the user's function as it is now.

A function may count its calls or keep a log, which changes its fingerprint but not its results. So
the fingerprint is taken before a sweep and again after it, and the store notes that the second
continues the first. A change that the function made itself then passes, and no other does.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import FunctionType

from .._base.atomic import write_atomically
from .fingerprint import Fingerprint, Reading
from .jobs import Point

# In place of a fingerprint, on a point that was made with `trust_store`.
UNCHECKED = "made with trust_store"


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _key_orders(value: object) -> list[list[str]]:
    """The keys of every dict in a value. A point's file name does not depend on their order."""
    if isinstance(value, Mapping):
        return [list(map(str, value)), *_key_orders(list(value.values()))]
    if isinstance(value, list | tuple):
        return [keys for item in value for keys in _key_orders(item)]
    return []


class Authorship:
    def __init__(self, function: FunctionType, folder: Path) -> None:
        self._function = function
        self._notes = folder / "fingerprints"
        self._reading = Reading(function)
        now = self._reading.fingerprint
        # What the fingerprint was before the function's own changes, if it has made any.
        self._original = now
        with suppress(OSError, ValueError):
            self._original = Fingerprint.parsed(self._note_of(now).read_text("utf-8")) or now

    def _note_of(self, fingerprint: Fingerprint) -> Path:
        return self._notes / f"{short_hash(str(fingerprint))}.json"

    @staticmethod
    def _at_point(fingerprint: Fingerprint, arguments: Point) -> Fingerprint:
        orders = {
            f"the order of the keys in {name}": short_hash(json.dumps(keys))
            for name, value in arguments.items()
            if (keys := _key_orders(value))
        }
        return replace(fingerprint, values={**fingerprint.values, **orders})

    def marks(self, arguments: Point) -> list[str]:
        """The fingerprints under which a stored point counts as this function's.

        A new point is stored under the first.
        """
        own = (self._original, self._reading.fingerprint)
        marks = dict.fromkeys(str(self._at_point(each, arguments)) for each in own)
        return [*marks] if self._reading.captures_data else [*marks, self._reading.old_fingerprint]

    def objections(self, stored: str | None, arguments: Point) -> list[str]:
        """The reasons why a stored point may come from another function. Empty if it is ours."""
        if stored in self.marks(arguments):
            return []
        if stored == UNCHECKED:
            return ["they were made without a look at the function"]
        if old := Fingerprint.parsed(stored or ""):
            return self._at_point(self._original, arguments).changes_since(old)
        if self._reading.captures_data:
            return ["an earlier release made them, and could miss a change in what it captures"]
        if stored is None or self._reading.matches_old(stored):
            return []
        return ["its code has changed"]

    def note_own_changes(self) -> None:
        """Record that the function has changed its captured values while it ran.

        The next sweep can then recognize the stored points. Call this however the sweep ends.
        """
        after = Reading(self._function).fingerprint
        is_new = after not in (self._original, self._reading.fingerprint)
        if is_new and not after.unhashable and not self._note_of(after).exists():
            # Without the note the points are only computed again.
            with suppress(OSError):
                self._notes.mkdir(exist_ok=True)
                write_atomically(str(self._original).encode(), self._note_of(after))
