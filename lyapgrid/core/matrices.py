"""Matrices that are applied once a slot, or repeated for each."""

import numpy as np
from scipy import sparse

from lyapgrid.core.schema import Array

# Below this many entries a dense product beats the fixed overhead of a sparse one.
_DENSE_ENTRIES = 20_000


def repeated(block: sparse.csr_array, times: int) -> sparse.csr_array:
    """The block so many times along the diagonal. SciPy's `kron` takes several times as long."""
    (rows, columns), size = block.shape, max(block.nnz, *block.shape) * times
    whole = np.int32 if size < 2**31 else np.int64
    copies = np.arange(times, dtype=whole)[:, None]
    indices = (block.indices.astype(whole) + columns * copies).ravel()
    starts = np.append(block.indptr[:-1].astype(whole) + block.nnz * copies, whole(block.nnz * times))
    return sparse.csr_array((np.tile(block.data, times), indices, starts), shape=(rows * times, columns * times))


def quickest(matrix: sparse.sparray) -> Array | sparse.csr_array:
    """The form of a matrix whose product with a vector is quickest."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES else sparse.csr_array(matrix)
