"""Plan the sparse LU factors of the matrices shift - J."""

import heapq

import numpy as np

from continuation.arrays import Array


def plan_factors(size: int, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Order the states by least degree and return (table, pattern, slots) for the nonzeros (rows, columns).

    `pattern` lists the columns of the factors, row after row. table[i] is where row i begins, has its diagonal and
    ends, followed by the state that is eliminated i-th. `slots` places each given nonzero in the pattern.
    """
    places = list(zip(rows.tolist(), columns.tolist()))
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for i, j in places:
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    waiting = sorted((len(near), i) for i, near in enumerate(neighbours))
    earlier: list[list[int]] = [[] for _ in range(size)]
    order: dict[int, None] = {}
    while waiting:
        degree, i = heapq.heappop(waiting)
        if i in order or degree != len(neighbours[i]):
            continue
        order[i] = None
        for j in neighbours[i]:
            earlier[j].append(i)
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heapq.heappush(waiting, (len(neighbours[j]), j))
    table, pattern = np.empty((size, 4), np.int64), list[int]()
    for i in range(size):
        begin = len(pattern)
        pattern += [*earlier[i], i, *sorted(neighbours[i])]
        table[i, :3] = begin, begin + len(earlier[i]), len(pattern)
    table[:, 3] = list(order)
    keys = np.repeat(np.arange(size), table[:, 2] - table[:, 0]) * size + pattern
    ranking = np.argsort(keys)
    return table, np.array(pattern, np.uint32), ranking[np.searchsorted(keys[ranking], rows * size + columns)]
