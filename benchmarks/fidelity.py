"""The bias of the fidelity in simulated tomography, beside that of the stages at the norm of the errors.

    python benchmarks/fidelity.py [SEED]

Each Pauli string gets 1000 shots. The fidelity is to the pure state that was meant. The rules were developed on seed 0.
"""

import sys
import warnings
from functools import reduce
from itertools import product

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Sensing, recover

LETTERS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
SHOTS = 1000
DRAWS = 40


def ghz(qubits, random):
    return np.isin(np.arange(2**qubits), [0, 2**qubits - 1]) / np.sqrt(2)


def haar(qubits, random):
    vector = random.normal(size=2 * 2**qubits).view(complex)
    return vector / np.linalg.norm(vector)


def white(target, random):
    return np.eye(len(target)) / len(target)


def dephased(target, random):
    return np.diag(abs(target) ** 2)


def wishart(target, random):
    factor = random.normal(size=(len(target), 2 * len(target))).view(complex)
    return factor @ factor.conj().T / np.vdot(factor, factor).real


class Experiment:
    """The state is `target`, but for a share of `noise`. A share `measured` of the Pauli strings is measured."""

    def __init__(self, random, qubits, target, noise, share, measured=1.0):
        self.random = random
        self.target = target(qubits, random)
        self.state = (1 - share) * np.outer(self.target, self.target.conj()) + share * noise(self.target, random)
        strings = ["".join(letters) for letters in product(LETTERS, repeat=qubits)][1:]
        self.strings = random.permutation(strings)[: round(measured * len(strings))]
        matrices = (reduce(np.kron, [np.array(LETTERS[letter]) for letter in string]) for string in self.strings)
        self.expectations = np.clip([np.trace(matrix @ self.state).real for matrix in matrices], -1, 1)

    def draw(self):
        means = 2 * self.random.binomial(SHOTS, (1 + self.expectations) / 2) / SHOTS - 1
        return Sensing.pauli(self.strings, means, np.sqrt((1 - means**2) / SHOTS))

    def measure(self, method, draws):
        """The fidelity's bias and standard deviation, and the root mean square distance from the state."""
        errors = [method(data) - self.state for data in draws]
        fidelities = [np.vdot(self.target, error @ self.target).real for error in errors]
        distance = np.sqrt(np.mean([np.linalg.norm(error) ** 2 for error in errors]))
        return np.mean(fidelities), np.std(fidelities, ddof=1), distance


def with_errors(data):
    return recover(data, "density").estimate


def stages_alone(data):
    return recover(data, "density", refit=False).estimate


SETTINGS = [
    (1, haar, white, 0.1),
    (2, ghz, white, 0.15),
    (2, ghz, white, 0.05),
    (3, ghz, white, 0.005),
    (3, ghz, dephased, 0.1),
    (3, haar, wishart, 0.3),
    (4, haar, white, 0.02),
    (4, ghz, wishart, 0.1),
    (5, ghz, white, 0.02),
    (5, haar, white, 0.1, 0.4),
    (2, ghz, white, 0),
    (3, haar, white, 0),
    (5, haar, white, 0, 0.4),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    with threadpool_limits(1):
        for at, (qubits, target, noise, share, *measured) in enumerate(SETTINGS):
            random = np.random.default_rng([int(sys.argv[1]) if sys.argv[1:] else 1, at])
            experiment = Experiment(random, qubits, target, noise, share, *measured)
            draws = [experiment.draw() for _ in range(DRAWS)]
            bias, deviation, distance = experiment.measure(with_errors, draws)
            stage_bias, _, stage_distance = experiment.measure(stages_alone, draws)
            state = f"{qubits} qubits, {target.__name__}" + (f", {share:.1%} {noise.__name__}" if share else "")
            rows.append([state, len(experiment.strings), bias, deviation, stage_bias, distance / stage_distance])
    headers = ["state", "strings", "bias", "standard error", "the stages' bias", "distance / the stages'"]
    print(tabulate(rows, headers, "github", floatfmt=("", "", "+.4f", ".4f", "+.4f", ".2f")))
