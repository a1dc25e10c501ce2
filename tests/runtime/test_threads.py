import itertools
import threading
from contextlib import closing

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bgsub.errors import UsageError
from bgsub.runtime.cores import limit_threads, serial_blas, share_cores
from bgsub.runtime.threads import lazy_map, parallel_map, read_ahead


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


@pytest.mark.parametrize(("threads", "ahead"), [(1, 4), (2, 0), (2, 1), (4, 3)])
def test_chained_maps_keep_their_order(threads, ahead):
    with limit_threads(threads):
        results = list(lazy_map(str, lazy_map(lambda x: x * x, range(200), ahead), ahead))
    assert results == [str(x * x) for x in range(200)]


def test_an_error_comes_in_its_turn():
    with limit_threads(2):
        results = lazy_map(lambda x: 6 // x, [3, 2, 0, 1], 3)
        assert (next(results), next(results)) == (2, 3)
        with pytest.raises(ZeroDivisionError):
            next(results)


@pytest.mark.parametrize(("threads", "read"), [(1, 1), (2, 4)])
def test_the_map_reads_only_so_far_ahead(threads, read):
    numbers = itertools.count()
    with limit_threads(threads):
        assert next(lazy_map(abs, numbers, 3)) == 0
    assert next(numbers) == read


@pytest.mark.parametrize(("head_start", "most"), [(0, 4), (20, 21)])
def test_a_read_ahead_is_bounded_and_closes_its_generator(head_start, most):
    made, has_filled, before = [], threading.Event(), set(threading.enumerate())

    def produce(_stop):
        try:
            for number in itertools.count():
                made.append(number)
                if len(made) == most:
                    has_filled.set()
                yield number
        finally:
            made.append("closed")

    with limit_threads(2), closing(read_ahead(produce, 3, head_start)) as numbers:
        assert next(numbers) == 0
        assert has_filled.wait(30)
    assert made == [*range(most), "closed"]
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("among", "most", "share"), [(1, None, 8), (3, None, 3), (9, 4, 1), (1, 4, 4)]
)
def test_cores_are_shared_out_evenly(among, most, share):
    assert share_cores(among, of=8, most=most) == share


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
