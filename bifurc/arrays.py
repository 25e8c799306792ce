"""Array types for annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# A dense array, or one of scipy.sparse, which has no annotations.
Matrix = Any
