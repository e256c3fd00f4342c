import os
from concurrent.futures import BrokenExecutor

import joblib
import pytest

from shelfcast import parallel


def test_when_a_worker_dies_then_the_next_try_works_and_so_does_the_callers_joblib():
    with pytest.raises(BrokenExecutor), parallel.using(parallel.local_workers(2)):
        parallel.run(os._exit, [1])
    with parallel.using(parallel.local_workers(2)):
        assert parallel.run(abs, [-1, -2, 3]) == [1, 2, 3]
    assert joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(n) for n in (-1, -2)) == [1, 2]
