"""Just enough reverse-mode differentiation, and an optimizer, to fit a small network with NumPy alone."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

_AGES = itertools.count()
Pull = Callable[[np.ndarray], np.ndarray]


class Traced:
    """A matrix that remembers how to pass a gradient back to those it was made from."""

    __array_ufunc__ = None  # so that an array on the left defers to us

    def __init__(self, value: np.ndarray, *parents: tuple["Traced", Pull]) -> None:
        self.value, self.parents, self.age = value, parents, next(_AGES)

    def __add__(self, other: "Traced") -> "Traced":
        """`other` may be one row, for all of ours."""
        is_row = len(other.value) != len(self.value)
        pull: Pull = (lambda slope: np.ones((1, len(slope)), slope.dtype) @ slope) if is_row else np.asarray
        return Traced(self.value + other.value, (self, np.asarray), (other, pull))

    def __matmul__(self, other: "Traced") -> "Traced":
        left, right = self.value, other.value
        return Traced(
            left @ right, (self, lambda slope: slope @ right.T), (other, lambda slope: left.T @ slope)
        )

    def __rmatmul__(self, fixed: Any) -> "Traced":
        return Traced(fixed @ self.value, (self, lambda slope: fixed.T @ slope))

    def ramp(self) -> "Traced":
        gate = 0.5 * np.tanh(self.value) + 0.5
        value = self.value * gate
        return Traced(value, (self, lambda slope: slope * (gate + value * (2 - 2 * gate))))

    def gradients(self, slope: np.ndarray) -> dict["Traced", np.ndarray]:
        """For each matrix that has no parents, given the gradient `slope` at this one."""
        waiting, found = {self: slope}, {}
        while waiting:
            youngest = max(waiting, key=lambda matrix: matrix.age)
            slope = waiting.pop(youngest)
            if not youngest.parents:
                found[youngest] = slope
            for parent, pull in youngest.parents:
                waiting[parent] = waiting[parent] + pull(slope) if parent in waiting else pull(slope)
        return found


class Stepper:
    """For one matrix: Adam, in the eigenvectors of its gradients' covariances (Vyas and others' SOAP)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._mean, self._square = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._covariances = [np.zeros((size, size), np.float32) for size in shape]
        self._bases = [np.eye(size, dtype=np.float32) for size in shape]
        self._steps = 0

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        for covariance, side in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance += 0.01 * (side @ side.T - covariance)
        if self._steps % 40 == 0:
            self._bases = [np.linalg.eigh(covariance)[1] for covariance in self._covariances]
        self._steps += 1
        left, right = self._bases
        self._mean += 0.07 * (gradient - self._mean)
        self._square += max(0.01, 1 / self._steps) * ((left.T @ gradient @ right) ** 2 - self._square)
        scaled = left.T @ self._mean @ right / (np.sqrt(self._square) + 1e-7)
        # Just after the bases turn, a direction can be scaled by the size of another.
        return left @ np.clip(scaled, -1, 1) @ right.T
