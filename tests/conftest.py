"""The tests share the cores between workers, where BLAS threads that spin would only slow their own checks."""

import scipy.linalg  # noqa: F401  (it has a BLAS of its own)
from threadpoolctl import threadpool_limits

threadpool_limits(1)
