"""Where a run's stages are computed, watched and kept."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .progress import Progress

if TYPE_CHECKING:
    from .checkpoint import Checkpoint
    from .cluster import Cluster


@dataclass
class Venue:
    progress: Progress
    cluster: "Cluster | None" = None
    checkpoint: "Checkpoint | None" = None
    _buffer: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))

    def buffer(self, size: int) -> np.ndarray:
        """Room for curves. One stage after another has the same, as fresh memory costs a tenth of a stage's time."""
        if self._buffer.size < size:
            del self._buffer
            self._buffer = np.empty(size + size // 16, np.float32)
        return self._buffer[:size]
