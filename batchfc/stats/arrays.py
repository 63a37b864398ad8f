"""The array types of the numerical code. The text in each is the numba type that a kernel is built for."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], "float64[::1]"]
Matrix = Annotated[NDArray[np.float64], "float64[:, ::1]"]
Cube = Annotated[NDArray[np.float64], "float64[:, :, ::1]"]
Ints = Annotated[NDArray[np.int64], "int64[::1]"]
IntMatrix = Annotated[NDArray[np.int64], "int64[:, ::1]"]
Flags = Annotated[NDArray[np.bool_], "boolean[::1]"]
