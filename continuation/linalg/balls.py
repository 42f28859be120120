"""Stacks of matrices known only to within a radius, whose arithmetic encloses every rounding error."""

import numpy as np

from continuation.arrays import Array

_UNIT = 2.0**-51  # four roundings, which a complex product needs
_UNDERFLOW = 1e-150  # covers what underflows, and its own products are still normal numbers, which are fast


class Ball:
    """Every real or complex array within `rad` of `mid`. Nothing is claimed where either is NaN."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None  # so that an array on the left hands the operation over

    def __init__(self, mid: Array, rad: Array | None = None) -> None:
        self.mid, self.rad = mid, np.zeros(mid.shape) if rad is None else rad

    @staticmethod
    def between(low: Array, high: Array) -> "Ball":
        mid = 0.5 * (low + high)
        return Ball(mid, np.maximum(high - mid, mid - low) * (1 + _UNIT))

    @property
    def size(self) -> Array:
        """A bound on the modulus."""
        return (np.abs(self.mid) + self.rad) * (1 + _UNIT)

    @property
    def real(self) -> "Ball":
        return Ball(self.mid.real, self.rad)

    @property
    def imag(self) -> "Ball":
        return Ball(self.mid.imag, self.rad)

    def ends(self) -> tuple[Array, Array]:
        reach = self.rad + _UNIT * (np.abs(self.mid) + self.rad)
        return self.mid - reach, self.mid + reach

    def __getitem__(self, index: object) -> "Ball":
        return Ball(self.mid[index], self.rad[index])  # type: ignore[call-overload]

    def __setitem__(self, index: object, value: "Ball | Array | float") -> None:
        self.mid[index], self.rad[index] = (value.mid, value.rad) if isinstance(value, Ball) else (value, 0.0)  # type: ignore[call-overload]

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.rad)

    def __add__(self, other: "Ball") -> "Ball":
        mid, rad = self.mid + other.mid, self.rad + other.rad
        return Ball(mid, rad + _UNIT * (np.abs(mid) + rad))

    def __mul__(self, other: "Ball | Array | complex") -> "Ball":
        """A plain factor may itself be off by a rounding."""
        if isinstance(other, Ball):
            mid, rad = self.mid * other.mid, np.abs(self.mid) * other.rad + self.rad * other.size
        else:
            mid, rad = self.mid * other, self.rad * np.abs(other)
        return Ball(mid, rad + (2 * _UNIT * (np.abs(mid) + rad) + _UNDERFLOW))

    def __matmul__(self, other: "Ball | Array") -> "Ball":
        other, share = other if isinstance(other, Ball) else Ball(other), (self.mid.shape[-1] + 2) * _UNIT
        sizes = np.abs(other.mid)
        rad = np.abs(self.mid) @ (other.rad + share * sizes) + self.rad @ (sizes + other.rad)
        return Ball(self.mid @ other.mid, rad * (1 + share) + _UNDERFLOW)

    def __rmatmul__(self, other: Array) -> "Ball":
        share = (self.mid.shape[-2] + 2) * _UNIT
        rad = np.abs(other) @ (self.rad + share * np.abs(self.mid))
        return Ball(other @ self.mid, rad * (1 + share) + _UNDERFLOW)

    def inverse(self) -> "Ball":
        """Enclose the inverses. The radius is NaN for a matrix that is not proved regular.

        With Y near the inverse and E >= |I - Y A|, any R > 0 with E (|Y| + R) < R bounds |A^-1 - Y|.
        """
        near = approximate_inverse(self.mid)
        excess = off_identity(near @ self)
        first = excess @ np.abs(near)
        first += 1e-7 * first.max(axis=-2, keepdims=True)  # keeps the small entries above the next solve's rounding
        rad = approximate_inverse(np.eye(near.shape[-1]) - excess, equilibrated=True) @ first * 1.01
        regular = ((rad > 0) & ((first + excess @ rad) * (1 + 1e-13) < rad)).all(axis=(-2, -1), keepdims=True)
        return Ball(near, np.where(regular, rad, np.nan))


def off_identity(matrices: Ball) -> Array:
    """Bound |I - A|."""
    return Ball(matrices.mid - np.eye(matrices.mid.shape[-1]), matrices.rad).size


def approximate_inverse(matrices: Array, *, equilibrated: bool = False) -> Array:
    """No proof depends on how good these are. That of a singular or undefined matrix is anything."""
    rows = np.ones(1) if equilibrated else np.abs(matrices).max(axis=-1) + 1e-300
    scaled = matrices / rows[..., None]
    try:
        return np.linalg.inv(scaled) / rows[..., None, :]
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(scaled, posinf=0, neginf=0)) / rows[..., None, :]
