"""`save`, `load` and `to_csv`. HDF5 and xarray are imported on first use."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from .._base.checks import one_of
from .._base.paths import user_path
from .._base.text import brief
from .._theory.hydrodynamics import HydrodynamicProfile
from .._theory.late_time import LateTimeState
from . import checkpoint
from .kinds import KINDS
from .result import Run
from .stored_theory import STORED_FORMS, THEORY_VERSION

if TYPE_CHECKING:
    import xarray

SWEEP_FILE = "sweep.h5"


def _as_dataset(result: object) -> xarray.Dataset:
    import xarray

    if not isinstance(result, xarray.Dataset):
        raise ValueError(f"result must be a run or a sweep, not a {type(result).__name__}")
    return result


def save(
    result: Run | LateTimeState | HydrodynamicProfile | xarray.Dataset, path: str | os.PathLike[str]
) -> None:
    """Write a result as HDF5. The file is replaced whole or not at all.

    Args:
        result: A run, the dataset of a sweep, or what `late_time_state` or `hydrodynamic_profile`
            returned.
        path: The file to write.
    """
    from .._storage.hdf5 import FORMAT, write_dataset

    if isinstance(result, Run):
        result.save(path)
        return
    if form := STORED_FORMS.get(type(result)):
        write_dataset(form.to_dataset(result), path, form.kind, THEORY_VERSION)
        return
    dataset = _as_dataset(result)
    kind = "sweep"
    version = 1
    # A run's file that xarray has opened stays a run, unless it has been cut down since.
    if dataset.attrs.get("format") == FORMAT and _is_whole_run(dataset):
        kind = dataset.attrs["kind"]
        version = int(dataset.attrs["format_version"])
    write_dataset(dataset, path, kind, version)


def _result_type(kind: object, dataset: xarray.Dataset) -> type[Run] | None:
    name = checkpoint.run_kind_of(dataset.attrs) if kind == checkpoint.KIND else kind
    return next((k.result_type for k in KINDS.values() if k.result_type._kind == name), None)


def _is_whole_run(dataset: xarray.Dataset) -> bool:
    if (result_type := _result_type(dataset.attrs.get("kind"), dataset)) is None:
        return False
    try:
        sizes = result_type._from_dataset(dataset, "").to_xarray().sizes
    except (ValueError, IndexError):
        return False
    return "format_version" in dataset.attrs and sizes.items() <= dataset.sizes.items()


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file that this or any earlier release has written.

    Args:
        path: The file, or the `store` folder of a sweep that has ended.

    Returns:
        The result that was saved, a checkpoint's run so far, or a sweep's `xarray.Dataset`.

    Raises:
        FileFormatError: If the file is truncated, damaged, foreign or from a newer release.
    """
    from .._storage.hdf5 import damaged, read_dataset

    path = user_path("path", path)
    if path.is_dir():
        path = path / SWEEP_FILE
        if not path.exists():
            raise FileNotFoundError(
                f"{path.parent} holds no finished sweep; run the sweep again to finish it"
            )
    kind, dataset = read_dataset(path)
    if result_type := _result_type(kind, dataset):
        return result_type._from_dataset(dataset, path)
    for form in STORED_FORMS.values():
        if form.kind == kind:
            try:
                return form.from_dataset(dataset)
            except (KeyError, TypeError, ValueError) as failure:
                raise damaged(path, f"missing or unreadable: {failure}") from None
    if kind not in ("sweep", "point"):
        raise damaged(path, f"its kind is {brief(kind)}")
    return dataset


def to_csv(
    result: Run | xarray.Dataset,
    path: str | os.PathLike[str],
    *,
    table: str = "series",
) -> None:
    """Write a sweep with one row for each point, or a run with one for each step.

    A sweep of `expectation` has a column for each observable at each step. A sweep's other arrays
    do not fit in such a table, and a warning names them.

    Args:
        result: A run, or the dataset of a sweep.
        path: The file to write.
        table: For a run: `"series"` for the time series, or `"profile"` for a row over the sites at
            each step.
    """
    from .._storage.tables import sweep_rows, write_rows

    one_of("table", table, ("series", "profile"))
    if isinstance(result, Run):
        result.to_csv(path, table)
    else:
        write_rows(sweep_rows(_as_dataset(result)), path)
