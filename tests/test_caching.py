from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from smq_core.caching import cached_property


def test_two_objects_work_out_the_same_property_at_the_same_time_and_once_each():
    both_inside = Barrier(2)

    class Solved:
        @cached_property
        def place(self):
            return both_inside.wait(timeout=30)

    objects = [Solved(), Solved()]
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda each: each.place, objects))
    assert sorted(places) == [0, 1]
    assert [each.place for each in objects] == places
