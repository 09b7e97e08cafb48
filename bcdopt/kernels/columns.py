"""Real vectors, plain or eight side by side, one in each lane, so that one pass serves them all."""

from bcdopt.kernels.jit import step, zero
from bcdopt.kernels.lanes import LANES, Lanes, Rows, after, spread
from bcdopt.state import Array


@step
def dot(first: Array, second: Array) -> float:
    """Of two plain vectors."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@step
def add(total: Array, weight: complex, part: Array) -> None:
    """total += weight·part, of plain vectors, which may be complex."""
    for k in range(len(total)):
        total[k] += weight * part[k]


@step
def put(vector: Array, space: Array, lane: int) -> None:
    """Write `vector` down one lane of `space`."""
    for k in range(len(vector)):
        space[k, lane] = vector[k]


@step
def get(vector: Array, space: Array, lane: int) -> None:
    """Read one lane of `space` into `vector`."""
    for k in range(len(vector)):
        vector[k] = space[k, lane]


@step
def clear(x: Rows, size: int) -> None:
    """x ← 0."""
    for k in range(size):
        x[k] = spread(0)


@step
def groups(count: int) -> int:
    """How many times the lanes must be filled for `count` vectors."""
    return (count + LANES - 1) // LANES


@step
def dots(vector: Array, x: Rows) -> Lanes:
    """The product of `vector`, whose length is even, with each."""
    first = second = third = fourth = spread(0)
    for quarter in range(len(vector) >> 2):
        first += vector[4 * quarter] * x[4 * quarter]
        second += vector[4 * quarter + 1] * x[4 * quarter + 1]
        third += vector[4 * quarter + 2] * x[4 * quarter + 2]
        fourth += vector[4 * quarter + 3] * x[4 * quarter + 3]
    if len(vector) & 2:
        first += vector[-2] * x[len(vector) - 2]
        second += vector[-1] * x[len(vector) - 1]
    return (first + second) + (third + fourth)


@step
def take(x: Rows, vector: Array, weights: Lanes) -> None:
    """From each, its weight times `vector`."""
    for k in range(len(vector)):
        x[k] -= vector[k] * weights


@step
def forward(factors: Array, sizes: Array, x: Rows) -> None:
    """x ← L⁻¹x, where L holds the `factors`, read as real numbers, along its diagonal."""
    at = zero()
    for size in sizes:
        for i in range(size):
            real, imag, line = x[2 * i], x[2 * i + 1], factors[at:]
            more_real = more_imag = spread(0)
            for k in range(i):
                real -= line[2 * k] * x[2 * k]
                imag -= line[2 * k] * x[2 * k + 1]
                more_real += line[2 * k + 1] * x[2 * k + 1]
                more_imag -= line[2 * k + 1] * x[2 * k]
            x[2 * i] = (real + more_real) * line[2 * i]
            x[2 * i + 1] = (imag + more_imag) * line[2 * i]
            at += 2 * (i + 1)
        x = after(x, 2 * size)


@step
def backward(factors: Array, sizes: Array, x: Rows) -> None:
    """x ← L⁻ᴴx."""
    at = zero()
    for size in sizes:
        for i in range(size - 1, -1, -1):
            line = factors[at + i * (i + 1) :]
            real = x[2 * i] = x[2 * i] * line[2 * i]
            imag = x[2 * i + 1] = x[2 * i + 1] * line[2 * i]
            for k in range(i):
                a, b = line[2 * k], line[2 * k + 1]
                x[2 * k] = x[2 * k] - a * real - b * imag
                x[2 * k + 1] = x[2 * k + 1] - a * imag + b * real
        at, x = at + size * (size + 1), after(x, 2 * size)
