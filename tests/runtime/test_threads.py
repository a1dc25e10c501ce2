import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bgsub.errors import UsageError
from bgsub.runtime.cores import limit_threads, serial_blas, share_cores
from bgsub.runtime.threads import parallel_map


def test_limits_nest_and_may_end_in_any_order():
    default = share_cores()
    first, second = limit_threads(5), limit_threads(7)
    first.__enter__()
    second.__enter__()
    with limit_threads(None):
        assert share_cores() == 7
    first.__exit__(None, None, None)
    assert share_cores() == 7
    second.__exit__(None, None, None)
    assert share_cores() == default
    with pytest.raises(UsageError), limit_threads(0):
        pass


@pytest.mark.parametrize("count", [1, 3])
def test_the_map_uses_that_many_threads(count):
    together = threading.Barrier(count, timeout=30)

    def work(_):
        together.wait()
        return threading.get_ident()

    with limit_threads(count):
        assert len(set(parallel_map(work, range(4 * count)))) == count


def test_the_map_keeps_order_and_nests():
    with limit_threads(4):
        table = parallel_map(lambda a: parallel_map(lambda b: a * b, range(9)), range(9))
    assert table == [[a * b for b in range(9)] for a in range(9)]


def test_a_helpers_error_reaches_the_caller():
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=30)

    def work(_):
        together.wait()
        if threading.get_ident() != caller:
            raise KeyError

    with limit_threads(2), pytest.raises(KeyError):
        parallel_map(work, range(2))


def test_blas_is_serial_until_its_last_user_leaves():
    def fewest():
        # OpenCV 4.10 brings a BLAS that has no threads.
        return min(p["num_threads"] for p in pools if p.get("threading_layer") != "disabled")

    with serial_blas():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    if not pools:
        pytest.skip("this BLAS has no thread control")
    with threadpool_limits(2):
        with serial_blas():
            with serial_blas():
                pass
            pools = threadpool_info()
            assert fewest() == 1
        pools = threadpool_info()
        assert fewest() == 2
