import numpy as np
import pytest
from scipy import sparse

from lyapgrid.core.matrices import repeated


@pytest.mark.parametrize("block", [[[0, 2.0, 3], [0, 0, 0], [4, 0, 0], [0, 0, 0]], [[0.0]], np.zeros((0, 2))])
@pytest.mark.parametrize("times", [1, 3])
def test_a_repeated_block_is_the_kronecker_product(block, times):
    assert np.array_equal(repeated(sparse.csr_array(block), times).toarray(), np.kron(np.eye(times), block))
