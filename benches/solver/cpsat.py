"""Order a permutation flow shop for the least total flow time with OR-Tools CP-SAT.

Takes {"times": [[...], ...], "hint": [...], "seconds": ...} as its argument and prints the order.
"""

import itertools
import json
import sys

from ortools.sat.python import cp_model


def starts_of(times: list[list[int]], order: list[int]) -> dict[tuple[int, int], int]:
    """Return when each job starts on each stage in this order."""
    ready = [0] * len(times[0])
    starts = {}
    for job in order:
        end = 0
        for stage, time in enumerate(times[job]):
            starts[job, stage] = max(end, ready[stage])
            end = ready[stage] = starts[job, stage] + time
    return starts


def best_order(times: list[list[int]], hint: list[int], seconds: float) -> list[int]:
    """Return the best order found in the time, starting from the hinted one."""
    jobs, stages = range(len(times)), range(len(times[0]))
    horizon = sum(map(sum, times))
    hinted = starts_of(times, hint)
    model = cp_model.CpModel()
    start = {cell: model.new_int_var(0, horizon, "") for cell in hinted}
    end = {(job, stage): start[job, stage] + times[job][stage] for job, stage in start}
    for (job, stage), time in hinted.items():
        model.add_hint(start[job, stage], time)
        if stage > 0:
            model.add(start[job, stage] >= end[job, stage - 1])
    for stage in stages:
        model.add_no_overlap(
            model.new_fixed_size_interval_var(start[job, stage], times[job][stage], "")
            for job in jobs
        )
    for early, late in itertools.combinations(hint, 2):
        as_hinted = model.new_bool_var("")
        model.add_hint(as_hinted, True)
        for stage in stages:
            model.add(end[early, stage] <= start[late, stage]).only_enforce_if(
                as_hinted
            )
            model.add(end[late, stage] <= start[early, stage]).only_enforce_if(
                ~as_hinted
            )
    model.minimize(sum(end[job, stages[-1]] for job in jobs))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return hint
    return sorted(jobs, key=lambda job: solver.value(start[job, 0]))


if __name__ == "__main__":
    print(json.dumps(best_order(**json.loads(sys.argv[1]))))
