"""A class on one server: real browser tabs on loopback. Run: python -m tests.benchmarks.classroom [--tabs 30]

Each tab gets its own copy of Figure 1 and all move their load sliders at once. Every wait has a time limit.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import smq_core as smq
from app.components.text import number
from app.state import link
from tests.app import driver

# Runs inside the server, and answers the question whether the state of closed tabs is really gone.
CENSUS = """
def count_on_request(path):
    import gc, pathlib, time
    while True:
        time.sleep(0.2)
        if pathlib.Path(path).read_text() == "?":
            states = [str(each.document) for each in gc.get_objects() if type(each).__name__ == "Workbench"]
            pathlib.Path(path).write_text(str(sum("student" in state for state in states)))
import threading
threading.Thread(target=count_on_request, args=[{path!r}], daemon=True).start()
"""
KEEP_MOVING = """(slider, {start, moves, pause}) => {
    const press = () => slider.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true}))
    for (let move = 0; move < moves; move++) setTimeout(press, start - Date.now() + move * pause)
}"""
PAUSE_MS = 2000
SETTLE_MS = 5000  # Tornado logs a traceback if a tab closes while a message is on its way
SESSION_SECONDS = 90  # the server drops a closed tab's session after 15 to 35 s
HEAVY_ORDER = 2400


def open_tab(browser, server, document, **state):
    return driver.Dashboard(browser, server.url + link.encode(link.Snapshot(document=document, **state)))


def student_model(student):
    """Return Figure 1 with a load and type names that no other tab has."""
    names = [f"student {student} {kind}" for kind in "abc"]
    return smq.from_dict(smq.example("figure1").to_dict() | {"load": (30 + student % 40) / 100, "type_names": names})


def assert_own_numbers(tab, model):
    table = tab.table("Summary")
    assert list(table)[1:] == list(model.type_names)
    assert number(smq.solve(model).queue_length().mean()) in table["all customers"], (table, model)


def wait_for_own_numbers(tab, model):
    tab.until(lambda: assert_own_numbers(tab, model))


def open_class(browser, server, count):
    """Open the tabs one by one. The first also uses the other views, so that their state must be freed too."""
    tabs = []
    for student in range(count):
        tabs.append(tab := open_tab(browser, server, student_model(student).to_dict()))
        wait_for_own_numbers(tab, student_model(student))
        if student == 0:
            for title, text in (("Sweep", "37 points"), ("Lessons", "Start lesson 1"), ("Simulate", "Sample path")):
                tab.tab(title)
                tab.text(text).wait_for()
            tab.click("Check by simulation")
            tab.text("exact means").wait_for()
            tab.tab("Plots")
    return tabs


def move_all(tabs, process, moves):
    """Return the number of moves, and the server's CPU seconds for each."""
    cpu, start = sum(process.cpu_times()[:2]), 1000 * time.time() + 500 * len(tabs)
    for student, tab in enumerate(tabs):
        plan = {"start": start + student * PAUSE_MS / len(tabs), "moves": moves, "pause": PAUSE_MS}
        tab.find("slider", "Load").evaluate(KEEP_MOVING, plan)
    end = (start + moves * PAUSE_MS) / 1000
    tabs[0].page.wait_for_timeout(max(1000 * (end - time.time()), 0))
    made = sum(settled_moves(tab, student_model(student)) for student, tab in enumerate(tabs))
    return made, (sum(process.cpu_times()[:2]) - cpu) / made


def settled_moves(tab, model):
    """Wait until the numbers are those of the slider's position. A starved browser merges presses, so count them."""

    def check():
        load = float(tab.find("slider", "Load").get_attribute("aria-valuenow"))
        assert_own_numbers(tab, model.with_values(load=load))
        return round(100 * (load - model.load))

    return tab.until(check)


def close_class(tabs, census):
    """Return the tabs' console errors, and how many of their states the server still holds in the end."""
    problems = [problem for tab in tabs for problem in tab.problems]
    tabs[0].page.wait_for_timeout(SETTLE_MS)
    for tab in tabs:
        tab.close()
    deadline, held = time.monotonic() + SESSION_SECONDS + 2 * len(tabs), "?"
    while held != "0" and time.monotonic() < deadline:
        census.write_text("?")
        time.sleep(5)
        held = census.read_text()
    time.sleep(10)  # the server releases memory once tabs have stopped closing
    return problems, held


def response_times(tab, moves=12):
    """Return the seconds from a key press on the slider to a changed summary."""
    times = []
    for _ in range(moves):
        before, started = tab.table("Summary"), time.perf_counter()
        tab.find("slider", "Load").press("ArrowRight")
        tab.until(lambda before=before: tab.table("Summary") != before)
        times.append(time.perf_counter() - started)
    return times


def heavy_document():
    rates = np.random.default_rng(0).uniform(1, 2, HEAVY_ORDER // 2).tolist()
    arrivals = {"kind": "bursty", "rate": 1, "scv": 4, "correlation": 0.2}
    return {"arrivals": arrivals, "service": {"kind": "coxian", "rates": rates}, "load": 0.9}


def beside_heavy_users(browser, server):
    long_sweep = {"tab": "sweep", "settings": {"sweep": {"ranges": {"load": ["", "", "10000"]}}}}
    neighbours = {
        "nobody": None,
        f"a model of order {HEAVY_ORDER:,}": (heavy_document(), {}),
        "a sweep of 10,000 points": (student_model(1).to_dict(), long_sweep),
    }
    tab = open_tab(browser, server, student_model(0).to_dict())
    wait_for_own_numbers(tab, student_model(0))
    for name, work in neighbours.items():
        heavy = work and open_tab(browser, server, work[0], **work[1])
        if heavy:
            heavy.find("button", "Cancel").wait_for()
        times = response_times(tab)
        print(f"Beside {name}: median {statistics.median(times):.2f} s, worst {max(times):.2f} s", flush=True)
        if heavy:
            assert heavy.find("button", "Cancel").count(), "the heavy work ended before the measurement did"
            heavy.click("Cancel")
            heavy.page.wait_for_timeout(SETTLE_MS)
            heavy.close()
    tab.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tabs", type=int, default=30)
    parser.add_argument("--moves", type=int, default=10, choices=range(1, 30), metavar="1..29")
    parser.add_argument("--classes", type=int, default=2, help="one after another, to see whether memory is reused")
    options, faults = parser.parse_args(), []
    driver.PATIENCE = max(driver.PATIENCE, 10 * options.tabs)
    with tempfile.TemporaryDirectory() as folder:
        (census := Path(folder, "census")).write_text("")
        (setup := Path(folder, "census.py")).write_text(CENSUS.format(path=str(census)))
        with driver.serve("--setup", str(setup)) as server, driver.chromium() as browser:
            process = psutil.Process(server.process.pid)
            # What the first visitors import stays for good, so it must not count as the class's memory.
            first = driver.Dashboard(browser, server.url)
            close_class([first, *open_class(browser, server, 1)], census)
            print(f"After the first visitors: {process.memory_info().rss / 1e6:.0f} MB", flush=True)
            for _ in range(options.classes):
                tabs = open_class(browser, server, options.tabs)
                made, cpu = move_all(tabs, process, options.moves)
                full = process.memory_info().rss
                problems, held = close_class(tabs, census)
                faults += problems + [f"{held} states are still held"] * (held != "0")
                print(
                    f"{len(tabs)} tabs: {made} moves, {1000 * cpu:.0f} ms of server CPU each; "
                    f"{full / 1e6:.0f} MB open, {process.memory_info().rss / 1e6:.0f} MB closed; {held} held",
                    flush=True,
                )
            beside_heavy_users(browser, server)
            if "Traceback" in (log := server.log.read_text()):
                faults.append(log)
    print(*faults or ["No error and no leak."], sep="\n")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
