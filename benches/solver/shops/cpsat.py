"""Schedule a shop with parallel machines for the least total flow time with OR-Tools CP-SAT.

Reads a request as JSON from standard input. Prints the operations in order of start, each as
[job, operation, machine], and whether that plan is proven the best. A changeover begins when the
job is at the machine, so it lengthens the operation.
"""

import itertools
import json
import sys
from dataclasses import dataclass

from ortools.sat.python import cp_model

Operation = tuple[int, int]


@dataclass
class Request:
    """A shop, a plan to start from, and the time allowed."""

    routes: list[list[tuple[int, int]]]  # For each job, its stages and durations.
    types: list[int]
    machines: list[int]  # Each machine's stage.
    changeovers: list[
        list[list[int]]
    ]  # By stage, from and to; empty for a stage with none.
    hint: list[tuple[int, int, int]]
    seconds: float


class ShopModel:
    """A stage without changeovers is a cumulative resource, and one with them a set of routes."""

    def __init__(self, request: Request) -> None:
        """Build the model, with a value hinted for every variable."""
        self.request = request
        self.model = cp_model.CpModel()
        self.start: dict[Operation, cp_model.IntVar] = {}
        self.end: dict[Operation, cp_model.IntVar] = {}
        self.length: dict[Operation, cp_model.IntVar] = {}
        self.arcs: dict[tuple[Operation | None, Operation | None], cp_model.IntVar] = {}
        hinted, self.hinted_arcs = self.follow_hint()
        horizon = 2 * max(end for _, end in hinted.values())
        for (job, step), (start, end) in hinted.items():
            stage, time = request.routes[job][step]
            longest = max(map(max, request.changeovers[stage]), default=0)
            self.start[job, step] = self.variable(0, horizon, start)
            self.end[job, step] = self.variable(0, horizon, end)
            self.length[job, step] = self.variable(time, time + longest, end - start)
            if step > 0:
                self.model.add(self.start[job, step] >= self.end[job, step - 1])
        for stage in set(request.machines):
            self.add_stage(stage)
        self.model.minimize(
            sum(
                self.end[job, len(route) - 1]
                for job, route in enumerate(request.routes)
            )
        )

    def variable(self, least: int, most: int, hint: int) -> cp_model.IntVar:
        """Return a new hinted variable."""
        variable = self.model.new_int_var(least, most, "")
        self.model.add_hint(variable, hint)
        return variable

    def duration(self, before: Operation | None, operation: Operation) -> int:
        """Return the time that an operation takes after another on its machine."""
        stage, time = self.request.routes[operation[0]][operation[1]]
        table, types = self.request.changeovers[stage], self.request.types
        return time + (
            table[types[before[0]]][types[operation[0]]] if table and before else 0
        )

    def follow_hint(
        self,
    ) -> tuple[
        dict[Operation, tuple[int, int]], set[tuple[Operation | None, Operation | None]]
    ]:
        """Return the hinted plan's starts and ends, and its pairs of neighbours on a machine."""
        times: dict[Operation, tuple[int, int]] = {}
        last: dict[int, Operation] = {}
        arcs: set[tuple[Operation | None, Operation | None]] = set()
        for job, step, machine in self.request.hint:
            before = last.get(machine)
            start = max(
                times[job, step - 1][1] if step else 0,
                times[before][1] if before else 0,
            )
            times[job, step] = (start, start + self.duration(before, (job, step)))
            arcs.add((before, (job, step)))
            last[machine] = (job, step)
        return times, arcs | {(operation, None) for operation in last.values()}

    def operations(self, stage: int) -> list[Operation]:
        """Return the operations of a stage."""
        return [
            op for op in self.start if self.request.routes[op[0]][op[1]][0] == stage
        ]

    def add_stage(self, stage: int) -> None:
        """Keep a stage's operations within its machines."""
        operations, count = self.operations(stage), self.request.machines.count(stage)
        intervals = [
            self.model.new_interval_var(
                self.start[op], self.length[op], self.end[op], ""
            )
            for op in operations
        ]
        if count == 1:
            self.model.add_no_overlap(intervals)
        else:
            self.model.add_cumulative(intervals, [1] * len(intervals), count)
        if not self.request.changeovers[stage] or not operations:
            return
        circuit = []
        for (i, before), (j, after) in itertools.permutations(
            enumerate([None, *operations]), 2
        ):
            arc = self.arcs[before, after] = self.model.new_bool_var("")
            self.model.add_hint(arc, (before, after) in self.hinted_arcs)
            circuit.append((i, j, arc))
            if before and after:
                self.model.add(self.start[after] >= self.end[before]).only_enforce_if(
                    arc
                )
        self.model.add_multiple_circuit(circuit)
        self.model.add(sum(self.arcs[None, op] for op in operations) <= count)
        for op in operations:
            others = [other for other in [None, *operations] if other != op]
            self.model.add(
                self.length[op]
                == sum(self.duration(o, op) * self.arcs[o, op] for o in others)
            )

    def plan(self, solver: cp_model.CpSolver) -> list[tuple[int, int, int]]:
        """Return the solver's plan, with a machine for each operation."""
        before = {b: a for (a, b), arc in self.arcs.items() if solver.value(arc)}
        free = [0] * len(self.request.machines)
        machine_of: dict[Operation, int] = {}
        for op in sorted(self.start, key=lambda op: solver.value(self.start[op])):
            stage = self.request.routes[op[0]][op[1]][0]
            machines = [
                m for m, own in enumerate(self.request.machines) if own == stage
            ]
            previous = before.get(op)
            machine_of[op] = (
                machine_of[previous]
                if previous
                else min(machines, key=free.__getitem__)
            )
            free[machine_of[op]] = solver.value(self.end[op])
        return [(job, step, machine) for (job, step), machine in machine_of.items()]


def main() -> None:
    """Answer the request on standard input."""
    request = Request(**json.load(sys.stdin))
    shop = ShopModel(request)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = request.seconds
    # With fewer workers, CP-SAT leaves out most of its neighbourhood searches.
    solver.parameters.num_workers = 8
    status = solver.solve(shop.model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    steps = shop.plan(solver) if found else request.hint
    print(json.dumps({"steps": steps, "proven": status == cp_model.OPTIMAL}))


if __name__ == "__main__":
    main()
