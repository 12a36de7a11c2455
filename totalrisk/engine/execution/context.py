"""The context of a run: where its tasks are computed, and how their progress is shown and saved."""

import contextlib
import mmap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .progress import Progress

if TYPE_CHECKING:
    from .checkpoint import Checkpoint
    from .cluster import Cluster

# Memory that an ended run left for the next. The operating system takes it back when it has a use for it.
_left: list[mmap.mmap] = []


def _advise(memory: mmap.mmap, advice: str) -> bool:
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(getattr(mmap, advice))
        return True
    return False


def _mapped(size: int) -> mmap.mmap:
    with contextlib.suppress(IndexError):
        if len(memory := _left.pop()) >= size:
            return memory
    try:
        memory = mmap.mmap(-1, size + size // 16 + 1, access=mmap.ACCESS_COPY)
    except (OSError, OverflowError):  # With no file behind it, the only thing that it can lack is memory.
        raise MemoryError(f"there is no room for {size / 2**20:,.0f} MB of F-N curves") from None
    _advise(memory, "MADV_HUGEPAGE")
    return memory


@dataclass
class RunContext:
    """What the tasks of one run share: the progress bar, any cluster and checkpoint, and a buffer for curves."""

    progress: Progress
    cluster: "Cluster | None" = None
    checkpoint: "Checkpoint | None" = None
    _memory: list[mmap.mmap] = field(default_factory=list)

    def buffer(self, size: int) -> np.ndarray:
        """A buffer of `size` floats for curves. All tasks reuse it, as fresh memory can cost a fifth of their time."""
        if not self._memory or len(self._memory[0]) < 4 * size:
            self._memory.clear()
            self._memory.append(_mapped(4 * size))
        return np.frombuffer(self._memory[0], np.float32, size)

    def leave(self) -> None:
        """End the run, and leave its memory for the next run. Nothing may read its buffers afterwards."""
        _left[:] = [memory for memory in self._memory if _advise(memory, "MADV_FREE")] or _left
        self._memory.clear()
