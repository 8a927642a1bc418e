"""The worker with real threads, and a queue that stands in for the server's event loop."""

import asyncio
import queue
import threading
from unittest.mock import Mock

import pytest
from bokeh.document import Document
from panel.io import document as panel_io

from app.server.startup import send_every_queued_message
from app.state import worker as module
from app.state.worker import CANCELLED, Loop, Worker


class QueueLoop(Loop):
    live = True

    def __init__(self):
        super().__init__()
        self.calls = queue.Queue()

    def call(self, function, after=0):
        timer = threading.Timer(after, self.calls.put, [function])
        timer.daemon = True
        timer.start()

    def run_until(self, condition):
        while not condition():
            self.calls.get(timeout=60)()


@pytest.fixture
def loop():
    return QueueLoop()


def endless(ended):
    def work(progress):
        try:
            while True:
                progress(0.25, "Spinning")
                ended.wait(0.005)
        finally:
            ended.set()

    return work


def test_of_the_jobs_that_wait_only_the_latest_runs(loop, monkeypatch):
    monkeypatch.setattr(module, "SLOW_SECONDS", 600)
    worker, results = Worker(loop), []
    for value in range(10):
        worker.submit(lambda _, value=value: value, results.append, results.append)
    loop.run_until(lambda: not worker.busy)
    assert results == [0, 9]


def test_a_slow_job_shows_progress_and_can_be_cancelled(loop):
    worker, ended, results = Worker(loop), threading.Event(), []
    worker.submit(endless(ended), results.append, results.append)
    loop.run_until(lambda: worker.status and worker.status[0] == 0.25)
    assert worker.status[1].startswith("Spinning")
    worker.cancel()
    assert ended.wait(60)
    assert ([str(error) for error in results], worker.status) == ([CANCELLED], None)


def test_a_slow_job_gives_way_to_a_newer_one(loop):
    worker, ended, results = Worker(loop), threading.Event(), []
    worker.submit(endless(ended), results.append, results.append)
    worker.submit(lambda _: "new", results.append, results.append)
    loop.run_until(lambda: not worker.busy)
    assert ended.wait(60)
    assert results == ["new"]


def test_work_stops_when_its_browser_tab_closes(loop):
    ended = threading.Event()
    Worker(loop).submit(endless(ended), print, print)
    loop.closed.set()
    assert ended.wait(60)


def test_a_fault_in_the_work_is_reported_and_the_worker_carries_on(loop):
    worker, results = Worker(loop), []
    worker.submit(lambda _: 1 / 0, results.append, results.append)
    loop.run_until(lambda: results)
    worker.submit(lambda _: "fine", results.append, results.append)
    loop.run_until(lambda: not worker.busy)
    assert "ZeroDivisionError" in str(results[0])
    assert results[1] == "fine"


def test_an_update_queued_just_as_the_last_write_ends_is_still_sent(monkeypatch):
    sent, connection, document = [], Mock(_socket=object()), Document()
    monkeypatch.setitem(panel_io.extra_socket_handlers, object, lambda _, msg: sent.append(msg) or [])
    monkeypatch.setattr(panel_io, "_dispatch_msgs", panel_io._dispatch_msgs)
    send_every_queued_message()

    async def race():
        panel_io.schedule_write_events(document, [connection], ["update"])
        del panel_io._WRITE_BLOCK[document]  # as the writer before it does
        await asyncio.sleep(0)

    asyncio.run(race())
    assert len(sent) == 1
