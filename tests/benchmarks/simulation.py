"""Customers simulated per second of CPU time. Run: python -m tests.benchmarks.simulation"""

import time
import tracemalloc

import smq_core as smq

CUSTOMERS = {"figure1": 10**7, "figure2": 10**7, "map_m_c": 10**7, "qbd_setup": 10**7, "rap_rap_1": 10**6}
REPEATS = 3


def main():
    print(f"{'example':12}{'million a second':>18}{'peak MB':>10}")
    for key, customers in CUSTOMERS.items():
        model = smq.example(key)
        smq.sample_path(model, 10)  # compiles or loads the loops
        seconds = []
        for seed in range(REPEATS):
            started = time.process_time()
            smq.simulate(model, customers, seed=seed)
            seconds.append(time.process_time() - started)
        tracemalloc.start()
        smq.simulate(model, customers)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{key:12}{customers / sorted(seconds)[REPEATS // 2] / 1e6:18.2f}{peak / 1e6:10.0f}")


if __name__ == "__main__":
    main()
