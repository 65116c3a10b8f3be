"""`sweep`. Its machinery is imported on first use."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray


def sweep(
    function: Callable[..., Any],
    /,
    *,
    points: Iterable[Mapping[str, Any]] | None = None,
    fixed: Mapping[str, Any] | None = None,
    executor: Any = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    trust_store: bool = False,
    progress: bool | None = None,
    dry_run: bool = False,
    **parameters: Any,
) -> xarray.Dataset:
    """Run a function at every point of a grid, and gather the results along labelled axes.

    A point that fails is NaN in the result, with its message in the variable `error`.

    Args:
        function: Any `tebd_` function, `expectation`, `drude_bound`, `diffusion_constant`,
            `late_time_state`, `hydrodynamic_profile`, or your own. Yours takes keywords. It returns
            a number, an array, text, an object of xarray or pandas, a tuple or a dict of these, or
            one of our results.
        points: Parameter sets to run instead of, or crossed with, the axes.
        fixed: Parameters passed as they are, even if they are lists.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. By default, local processes.
        workers: How many local processes. By default, as many as cores and memory allow.
        store: A folder that keeps each finished point, so that a rerun does only what is missing.
        trust_store: Reuse stored points by the function's name and arguments alone. By default a
            point of your own function is computed again if its code, or any value that it
            captures, has changed.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook. `False`
            also silences the line that says how many points were reused.
        dry_run: Run nothing; return each point's estimated `seconds` and `memory` in bytes, and
            whether it is `stored`.
        **parameters: A list, range or array is an axis; anything else is fixed. For our own
            functions the circuit may also be `j, jz`, `theta, phi`, `delta, dt` or `circuit`, and a
            list of numbers for `start` is one profile.

    Returns:
        A dataset with an axis for each parameter that was listed. It holds what each point
        returned, and its `error`, `warning` and `seconds`. With a store, its attribute `reused`
        counts the points that came from there.

    Examples:
        >>> from floquet_py import drude_bound
        >>> scan = sweep(drude_bound, eta=["pi/2", "pi/3"], lam=[0.1, 1.0])
        >>> round(float(scan.drude_bound.isel(eta=1).sel(lam=1.0)), 6)
        0.594157
    """
    from .grid import Grid

    # A bad grid is refused before the wait for xarray.
    grid = Grid(function, parameters, points, fixed)
    from .driver import run_sweep

    return run_sweep(function, grid, executor, workers, store, progress, dry_run, trust_store)
