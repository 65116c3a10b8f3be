"""What a function does with the names that it captures, from its bytecode.

A counter or a log changes as the function runs, without changing its result. Any use that is not
recognised here as pure writing counts as reading.
"""

from __future__ import annotations

import dis
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "put", "write"}
_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT")
_STORES = ("STORE_GLOBAL", "STORE_DEREF")


@dataclass
class Usage:
    is_written: bool = False
    is_read_whole: bool = False
    keys_read: set[Any] = field(default_factory=set)
    keys_written: set[Any] = field(default_factory=set)

    @property
    def is_read(self) -> bool:
        return self.is_read_whole or bool(self.keys_read)

    def part_read(self, value: Any) -> Any:
        """The value, without the entries that are only written."""
        if self.is_read_whole or not self.keys_written or not isinstance(value, Mapping):
            return value
        return {key: value[key] for key in value if key not in self.keys_written - self.keys_read}


def _is_discarded_call(steps: Sequence[dis.Instruction]) -> bool:
    """Whether steps that begin with `name.append` go on to call it and drop the result."""
    depth = 0
    for index, step in enumerate(steps[:-1]):
        depth += dis.stack_effect(step.opcode, step.arg)
        if step.opname.startswith("CALL") and depth <= 1:
            return steps[index + 1].opname == "POP_TOP"
    return False


def _is_counted_up(steps: Sequence[dis.Instruction]) -> bool:
    """Whether they begin with `name += …`, whose result goes nowhere else."""
    for index, step in enumerate(steps[1:-1], 1):
        if step.opname.startswith("STORE"):
            break
        if step.opname == "BINARY_OP" and step.argrepr.endswith("="):
            after = steps[index + 1]
            return after.opname in _STORES and after.argval == steps[0].argval
    return False


def _note(usage: Usage, steps: Sequence[dis.Instruction]) -> None:
    """`steps` begin by loading the name."""
    _, key, use, *_ = (*steps, steps[-1], steps[-1])
    is_method = key.opname in ("LOAD_ATTR", "LOAD_METHOD") and key.argval in _MUTATORS
    if use.opname == "STORE_SUBSCR" or (use.opname, use.arg) == ("COPY", 2):
        usage.is_written = True
        usage.keys_written |= {key.argval} if key.opname in _CONSTANTS else set()
    elif (is_method and _is_discarded_call(steps)) or _is_counted_up(steps):
        usage.is_written = True
    elif key.opname in _CONSTANTS and (use.opname == "BINARY_SUBSCR" or use.argrepr == "[]"):
        usage.keys_read.add(key.argval)
    else:
        usage.is_read_whole = True


def usage_of(codes: Iterable[CodeType]) -> Mapping[str, Usage]:
    found: dict[str, Usage] = defaultdict(Usage)
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in _STORES:
                found[step.argval].is_written = True
            elif step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME"):
                _note(found[step.argval], steps[index : index + 200])
    return found
