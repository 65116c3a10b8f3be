"""The engines' states as a checkpoint's variables, and back.

A run can have thousands of engines with several arrays each, and HDF5 slows down faster than the
number of its datasets grows. So all arrays of one type are laid end to end in one variable, such as
`packed_float64`. The variable `packed_index` is JSON in UTF-8, and lists each array's owner, name,
type and shape, in order.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from .._engines.interface import State
from .course import MAIN
from .result import Variables

# The format version that first packed its states.
PACKED_VERSION = 6
_INDEX = "packed_index"


def state_variables(states: dict[str, State]) -> Variables:
    index = []
    by_type = defaultdict(list)
    for owner, state in states.items():
        for name, array in state.items():
            index.append([owner, name, array.dtype.name, array.shape])
            by_type[array.dtype.name].append(array.ravel())
    arrays = {f"packed_{dtype}": np.concatenate(parts) for dtype, parts in by_type.items()}
    arrays[_INDEX] = np.frombuffer(json.dumps(index).encode(), np.uint8)
    return {name: ((f"{name}_entry",), array) for name, array in arrays.items()}


def states_of(dataset: Any) -> dict[str, State]:
    """The engines' states in a checkpoint.

    Raises `KeyError`, `TypeError` or `ValueError` if its index does not fit its arrays.
    """
    if _INDEX not in dataset:
        return _unpacked_states(dataset)
    packed = {name: data.values for name, data in dataset.items() if name.startswith("packed_")}
    states: dict[str, State] = defaultdict(dict)
    used: Counter[str] = Counter()
    for owner, name, dtype, shape in json.loads(packed[_INDEX].tobytes()):
        first = used[dtype]
        used[dtype] += math.prod(shape)
        states[owner][name] = packed[f"packed_{dtype}"][first : used[dtype]].reshape(shape)
    return dict(states)


def _unpacked_states(dataset: Any) -> dict[str, State]:
    """Up to format version 5, each array was a variable `<owner>_state_<name>`."""
    states: dict[str, State] = {}
    for variable, data in dataset.data_vars.items():
        owner, marker, name = str(variable).partition("state_")
        if marker:
            states.setdefault(owner.rstrip("_") or MAIN, {})[name] = data.values
    return states
