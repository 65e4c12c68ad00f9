import threading

import pytest

from geoadj.blocks import Schedule, available_threads, for_each_block
from geoadj.errors import InputError


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("rows", "size"), [(0, 4), (1, 4), (8, 4), (9, 4), (5, 1), (7, None)])
def test_every_row_is_done_once_and_in_order(rows, size, threads):
    done = []
    blocks = for_each_block(rows, lambda s: range(rows)[s], Schedule(threads, size), done.append)
    assert [row for block in blocks for row in block] == list(range(rows))
    assert done == [block.stop for block in blocks]


def test_results_keep_their_order_when_a_later_block_ends_first():
    second_done = threading.Event()

    def work(rows):
        if rows.start:
            second_done.set()
        return rows.start, second_done.wait(30)

    assert for_each_block(2, work, Schedule(2, 1)) == [(0, True), (1, True)]


def test_progress_is_called_in_the_callers_thread():
    callers = set()
    for_each_block(9, repr, Schedule(3, 1), lambda _: callers.add(threading.current_thread()))
    assert callers == {threading.current_thread()}


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_reaches_the_caller_and_leaves_no_thread(error):
    def work(rows):
        raise error

    before = set(threading.enumerate())
    with pytest.raises(error):
        for_each_block(50, work, Schedule(3, 1))
    assert set(threading.enumerate()) <= before


def test_numbas_thread_limit_is_respected(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    cores = available_threads()
    for setting, expected in [("7", 7), ("0", cores), ("many", cores)]:
        monkeypatch.setenv("NUMBA_NUM_THREADS", setting)
        assert available_threads() == expected


@pytest.mark.parametrize("name", ["threads", "block_size"])
@pytest.mark.parametrize("value", [0, -1, 1.5, "2"])
def test_a_bad_schedule_is_refused(name, value):
    with pytest.raises(InputError, match=f"{name} must be a whole number"):
        Schedule(**{name: value})


def test_threads_serve_the_next_call_and_calls_within_calls():
    schedule, both = Schedule(threads=2, block_size=1), threading.Barrier(2, timeout=30)

    def worker(rows):
        both.wait()
        return threading.current_thread()

    assert set(for_each_block(2, worker, schedule)) == set(for_each_block(2, worker, schedule))
    nested = for_each_block(3, lambda _: for_each_block(2, lambda r: r.start, schedule), schedule)
    assert nested == [[0, 1]] * 3
