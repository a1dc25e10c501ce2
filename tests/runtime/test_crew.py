import threading
from itertools import count

import pytest

from bgsub.runtime.crew import Crew


@pytest.mark.parametrize(("size", "batch"), [(1, 1), (1, 4), (2, 3), (4, 1)])
def test_chained_maps_keep_their_order(size, batch):
    with Crew(size, batch) as crew:
        results = list(crew.map(str, crew.map(lambda x: x * x, range(200))))
    assert results == [str(x * x) for x in range(200)]


def test_the_whole_crew_works_at_once():
    meeting = threading.Barrier(3, timeout=30)
    with Crew(3) as crew:
        assert sorted(crew.map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_an_error_comes_in_its_turn():
    with Crew(2) as crew:
        results = crew.map(lambda x: 6 // x, [3, 2, 0, 1])
        assert (next(results), next(results)) == (2, 3)
        with pytest.raises(ZeroDivisionError):
            next(results)


@pytest.mark.parametrize(("size", "batch", "read"), [(1, 1, 1), (1, 4, 4), (2, 4, 12)])
def test_it_reads_a_few_items_ahead_and_leaves_no_thread(size, batch, read):
    before, numbers = set(threading.enumerate()), count()
    with Crew(size, batch) as crew:
        assert next(crew.map(abs, numbers)) == 0
    assert next(numbers) == read
    assert set(threading.enumerate()) <= before
