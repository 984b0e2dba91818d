"""Each case in cases/ must give the answers of one plain PostgreSQL, and leave replicas exact."""

import pytest

from parity import assert_case_holds, read_cases


@pytest.mark.parametrize("steps", read_cases())
def test_case(cluster, reference, steps):
    assert_case_holds(cluster, reference, steps)
