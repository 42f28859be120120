"""A few long vectors, kept eight to a pack so that a sparse matrix acts on all of them in one pass.

For such thin matrices BLAS spends most of its time rearranging them, and takes four times as long.
"""

import numpy as np

from continuation.arrays import Array
from continuation.jit import in_place
from continuation.linalg.pattern import Factors, Pattern
from continuation.linalg.pattern_kernels import Triangle
from continuation.model.tapes.packs import WIDTH, load, spread, store

_ABREAST = 4  # sums that a kernel keeps going at once, since each addition waits for the one before


class Bundle:
    """The vectors are the columns `lanes` of the `parts` side by side. All else in those is zero."""

    def __init__(self, parts: list[Array], lanes: Array) -> None:
        self.parts, self.lanes = parts, lanes

    @staticmethod
    def of(columns: Array) -> "Bundle":
        size, count = columns.shape
        parts = [np.zeros((size + -size % _ABREAST, WIDTH)) for _ in range(0, count, WIDTH)]
        for k, part in enumerate(parts):
            part[:size, : count - k * WIDTH] = columns[:, k * WIDTH : (k + 1) * WIDTH]
        return Bundle(parts, np.arange(count))

    def __len__(self) -> int:
        return len(self.lanes)

    @property
    def is_compact(self) -> bool:
        return WIDTH * len(self.parts) < len(self) + WIDTH

    def joined(self, other: "Bundle") -> "Bundle":
        return Bundle(self.parts + other.parts, np.concatenate([self.lanes, other.lanes + WIDTH * len(self.parts)]))

    def products(self, other: "Bundle") -> Array:
        """Return the inner product of each of these vectors, by rows, with each of the others."""
        blocks = np.empty((len(self.parts), len(other.parts), WIDTH, WIDTH))
        for part, row in zip(self.parts, blocks):
            for second, block in zip(other.parts, row):
                _products(part, second, block)
        return blocks.swapaxes(1, 2).reshape(WIDTH * len(self.parts), WIDTH * len(other.parts))[self.lanes][
            :, other.lanes
        ]

    def squares(self, weights: Array) -> Array:
        """Return three sums for each vector x: those of x^2, of w x^2 and of (w x)^2."""
        sums = np.empty((len(self.parts), 3, WIDTH))
        for part, own in zip(self.parts, sums):
            _squares(part, weights, own)
        return sums.swapaxes(0, 1).reshape(3, -1)[:, self.lanes]

    def mixed(self, weights: Array) -> "Bundle":
        """Return a combination of the vectors for each column of weights."""
        count = weights.shape[1]
        result = Bundle([np.empty_like(self.parts[0]) for _ in range(0, count, WIDTH)], np.arange(count))
        return result.add(self, weights, keep=False)

    def add(self, other: "Bundle", weights: Array, keep: bool = True) -> "Bundle":
        """Add a combination of the others to each vector, in place, or put it in the vector's place."""
        spaced = np.zeros((len(other.parts) * WIDTH, len(self.parts) * WIDTH))
        spaced[other.lanes[:, None], self.lanes] = weights
        blocks = spaced.reshape(len(other.parts), WIDTH, len(self.parts), WIDTH).transpose(2, 0, 1, 3).copy()
        for part, row in zip(self.parts, blocks):
            for k, (second, block) in enumerate(zip(other.parts, row)):
                _add_mixture(part, second, block, keep or k > 0)
        return self

    def chosen(self, mask: Array) -> "Bundle":
        return self.mixed(np.eye(len(self))[:, mask])

    def applied(self, pattern: Pattern, matrix: Array) -> "Bundle":
        images = [np.empty_like(part) for part in self.parts]
        for part, image in zip(self.parts, images):
            _apply(pattern.links, matrix, part, image)
        return Bundle(images, self.lanes)

    def solve(self, factors: Factors) -> "Bundle":
        """Replace each vector by the solution that has it for its side."""
        for part in self.parts:
            _substitute(factors.pattern.fill, factors.lu, part)
        return self


@in_place
def _products(first: Array, second: Array, out: Array) -> None:
    for lane in (0, _ABREAST):
        a = b = c = d = spread(0.0)
        for i in range(len(first)):
            row = load(second, (i,))
            a, b = a + spread(first[i, lane]) * row, b + spread(first[i, lane + 1]) * row
            c, d = c + spread(first[i, lane + 2]) * row, d + spread(first[i, lane + 3]) * row
        store(out, (lane,), a)
        store(out, (lane + 1,), b)
        store(out, (lane + 2,), c)
        store(out, (lane + 3,), d)


@in_place
def _squares(vectors: Array, weights: Array, out: Array) -> None:
    plain = once = twice = spread(0.0)
    for i in range(len(weights)):
        x = load(vectors, (i,))
        weighted = spread(weights[i]) * x
        plain, once, twice = plain + x * x, once + weighted * x, twice + weighted * weighted
    store(out, (0,), plain)
    store(out, (1,), once)
    store(out, (2,), twice)


@in_place
def _add_mixture(out: Array, vectors: Array, weights: Array, keep: bool) -> None:
    for first in range(len(out) // _ABREAST):
        i = first * _ABREAST
        a = b = c = d = spread(0.0)
        if keep:
            a, b, c, d = load(out, (i,)), load(out, (i + 1,)), load(out, (i + 2,)), load(out, (i + 3,))
        for lane in range(WIDTH):
            row = load(weights, (lane,))
            a, b = a + spread(vectors[i, lane]) * row, b + spread(vectors[i + 1, lane]) * row
            c, d = c + spread(vectors[i + 2, lane]) * row, d + spread(vectors[i + 3, lane]) * row
        store(out, (i,), a)
        store(out, (i + 1,), b)
        store(out, (i + 2,), c)
        store(out, (i + 3,), d)


@in_place
def _apply(links: Triangle, matrix: Array, vectors: Array, out: Array) -> None:
    (starts, others), n = links, len(links[0]) - 1
    left, above = matrix[n : n + len(others)], matrix[n + len(others) :]
    for k in range(n):
        own = load(vectors, (k,))
        total = spread(matrix[k]) * own
        for link in range(starts[k], starts[k + 1]):
            j = others[link]
            total += spread(left[link]) * load(vectors, (j,))
            store(out, (j,), load(out, (j,)) + spread(above[link]) * own)
        store(out, (k,), total)
    for k in range(n, len(out)):
        store(out, (k,), spread(0.0))


@in_place
def _substitute(fill: Triangle, lu: Array, x: Array) -> None:
    (starts, below), n = fill, len(fill[0]) - 1
    lower, upper = lu[n : n + len(below)], lu[n + len(below) :]
    for j in range(n):
        known = load(x, (j,))
        for place in range(starts[j], starts[j + 1]):
            store(x, (below[place],), load(x, (below[place],)) - spread(lower[place]) * known)
    for j in range(n - 1, -1, -1):
        total = load(x, (j,)) * spread(lu[j])
        for place in range(starts[j], starts[j + 1]):
            total -= spread(upper[place]) * load(x, (below[place],))
        store(x, (j,), total)
