"""Tables of whole numbers with named columns. A kernel reads `table[i].name`, and Python `table["name"]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any  # one row


def record(*names: str) -> np.dtype[np.void]:
    """The type of a table's rows, with a 64-bit integer for each name."""
    return np.dtype([(name, np.int64) for name in names], align=True)
