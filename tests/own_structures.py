"""Structures and an operator as users write them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from rankstage import Covariance
from rankstage.solver.problem.embedding import Embedding


class Stationary(Covariance):
    """A Toeplitz covariance."""

    def project(self, matrix):
        means = [(matrix.diagonal(-lag).mean() + matrix.diagonal(lag).conj().mean()) / 2 for lag in range(len(matrix))]
        return toeplitz(means)


@dataclass(frozen=True)
class Circulant(Embedding):
    """A periodic signal, whose matrix has the rank of its number of frequencies."""

    def matrix_shape(self, data_shape):
        return data_shape[0], data_shape[0]

    def data_shape(self, shape):
        return shape[:1]

    def embed(self, data):
        return np.array([np.roll(data, shift) for shift in range(len(data))])

    def degrees_of_freedom(self, shape, rank):
        return rank


class Duck:
    """No `LinearOperator`, but `aslinearoperator` takes it."""

    def __init__(self, matrix):
        self._matrix = matrix
        self.shape = matrix.shape
        self.dtype = matrix.dtype

    def matvec(self, x):
        return self._matrix @ x

    def rmatvec(self, y):
        return self._matrix.conj().T @ y
