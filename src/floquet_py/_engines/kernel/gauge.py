"""Making bond state 0 the trace again, after maps that do not keep it."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from .sites import Sites


def restore_traces(chain: Sites, first: int, count: int, rightwards: bool) -> None:
    """Change the gauge by rank one on `count` sites, from site `first` on.

    Each site keeps its share of the whole trace as a factor, which its next update divides out.
    """
    symmetry = chain.symmetry
    positions = chain.storage.pieces
    tensors = chain.tensors[first :: 1 if rightwards else -1][:count]
    parts = symmetry.sectors[0].parts

    def views(index: int) -> list[NDArray[Any]]:
        """A piece's real and imaginary part on all these sites, as [site, inner, outer]."""
        pieces = (positions[index + part] for part in range(parts))
        blocks = [tensors[:, at[0, 0] : at[-1, -1] + 1].reshape(-1, *at.shape) for at in pieces]
        return [block if rightwards else block.mT for block in blocks]

    def joined(real: NDArray[Any], imaginary: NDArray[Any] | None = None) -> NDArray[Any]:
        return real if imaginary is None else real + 1j * imaginary

    if not count or chain.storage.capacity[0] == 1:
        return
    # `excess[n]` is the trace that each state of site n's outer bond has gained. State 0 is the
    # trace itself, and does not count.
    identity = joined(*views(0))
    excess = identity[:, 0].copy()
    for n in range(len(excess)):
        row = excess[n - 1] @ identity[n] if n else excess[0]
        excess[n] = row / row[0]
    excess[:, 0] = 0
    inner, outer = (symmetry.columns[0], symmetry.rows[0])[:: 1 if rightwards else -1]
    for index in filter(lambda index: positions[index].size, inner):
        blocks = views(index)
        gain = (excess[:-1, None] @ joined(*blocks)[1:])[:, 0]
        for block, part in zip(blocks, (gain.real, gain.imag), strict=False):
            block[1:, 0] += part
    for index in filter(lambda index: positions[index].size, outer):
        blocks = views(index)
        loss = joined(*(block[..., :1] for block in blocks)) * excess[:, None]
        for block, part in zip(blocks, (loss.real, loss.imag), strict=False):
            block -= part
