"""Waves and tableaux that kingen does not ship. Plain arithmetic serves both SymPy and NumPy."""

import numpy as np
import sympy as sp

import kingen
from tests.references import population_form

u, f, a = sp.symbols("u f a")

THREE = population_form.Waves((-1, 0, 1), lambda u, f, a: [u / 3 - f / (2 * a), u / 3, u / 3 + f / (2 * a)])
# Lopsided and out of order, so that every moment holds both u and f.
FOUR = population_form.Waves(
    (2, -1, 0.5, -1.5),
    lambda u, f, a: [u / 4 + weight * f / (32 * a) for weight in (8, -4, 3, -7)],
)
# Its second moment, a²u/2 + u³/3, cancels the f′² of Burgers' equation in K.
CUBIC = population_form.Waves(
    (-1, 0, 1),
    lambda u, f, a: [
        u / 4 - f / (2 * a) + u**3 / (6 * a**2),
        u / 2 - u**3 / (3 * a**2),
        u / 4 + f / (2 * a) + u**3 / (6 * a**2),
    ],
)

RADAU_3 = kingen.Tableau([[5 / 12, -1 / 12], [3 / 4, 1 / 4]], [1 / 3, 1])
SKEWED = {-2: 1 / 8, -1: -7 / 8, 0: 3 / 8, 1: 3 / 8}  # QUICK, of order 2


def radau_5(root=6**0.5):
    rows = [
        [(88 - 7 * root) / 360, (296 - 169 * root) / 1800, (-2 + 3 * root) / 225],
        [(296 + 169 * root) / 1800, (88 + 7 * root) / 360, (-2 - 3 * root) / 225],
        [(16 - root) / 36, (16 + root) / 36, 1 / 9],
    ]
    return kingen.Tableau(rows, [(4 - root) / 10, (4 + root) / 10, 1])


def declared(reference):
    return kingen.Waves(np.array(reference.speeds), reference.maxwellians)
