"""An independent calculation of every figure: a dense complex-step Jacobian, and plain loops."""

import math
from collections import defaultdict

import numpy as np

from measval import Bias, Measured, Precision

DIVISORS = {"normal": 2, "rectangular": 3**0.5, "triangular": 6**0.5, "arcsine": 2**0.5}
FIGURES = ("lower", "upper", "precision", "systematic", "standard", "dof", "effective_dof")


class Lab:
    """Makes readings, and keeps its own record of the elemental errors on each."""

    def __init__(self):
        self.nominals, self.values, self.errors = [], [], []

    def source(self, kind, lower, upper=None, *, percent=False, **options):
        """`lower` alone is a symmetric size."""
        sizes = [lower] if upper is None else [lower, upper]
        given = [f"{size}%" if percent else size for size in sizes]
        made = kind(given[0] if upper is None else tuple(given), **options)
        limits = (-np.asarray(lower), lower) if upper is None else (lower, upper)
        return made, limits, percent, options

    def read(self, nominal, sources):
        nominal = np.asarray(nominal, dtype=float)
        start = sum(each.size for each in self.nominals)
        for made, limits, percent, options in sources:
            dofs = options.get("dof", math.inf)
            own = np.broadcast(limits[1], dofs).shape
            numbers = np.arange(math.prod(own)).reshape(own)
            columns = [np.broadcast_to(a, nominal.shape).ravel() for a in (*limits, numbers, dofs)]
            for at, (lower, upper, number, dof) in enumerate(zip(*columns, strict=True)):
                scale = abs(nominal.flat[at]) / 100 if percent else 1.0
                error = id(made) if made.shared else (id(made), start + at)
                estimate = id(made) if made.shared else (id(made), number)
                divisor = DIVISORS[options.get("distribution", "normal")]
                kind = (made, divisor if isinstance(made, Bias) else None, estimate, dof)
                ends = lower * scale, upper * scale
                if percent and nominal.flat[at] < 0:  # a gain: the error turns with the reading
                    ends = ends[::-1]
                self.errors.append((error, kind, start + at, *ends))
        self.nominals.append(nominal)
        self.values.append(Measured(nominal, sources=[source[0] for source in sources]))

    def jacobian(self, function):
        columns = []
        for number, nominal in enumerate(self.nominals):
            for at in range(nominal.size):
                arguments = [each.astype(complex) for each in self.nominals]
                arguments[number].flat[at] += 1e-100j
                columns.append(np.ravel(function(*arguments)).imag * 1e100)
        return np.array(columns).T

    def figures(self, slopes):
        ends, kinds = defaultdict(lambda: np.zeros(2)), {}
        for error, kind, column, lower, upper in self.errors:
            ends[error] += slopes[column] * np.array([lower, upper])
            kinds[error] = kind
        offset = below = above = b2 = s2 = 0.0
        precise, every = defaultdict(float), defaultdict(float)
        for error, (_, divisor, estimate, dof) in kinds.items():
            lower, upper = sorted(ends[error])
            variance = ((upper - lower) / 2 / (divisor or 1)) ** 2
            every[estimate, dof] += variance
            if divisor is None:
                s2 += variance
                precise[estimate, dof] += variance
                continue
            known = lower if lower > 0 else min(upper, 0.0)
            offset += known
            below += (lower - known) ** 2
            above += (upper - known) ** 2
            b2 += variance

        def dof(total, variances):
            inverse = sum(v**2 / dof for (_, dof), v in variances.items())
            return total**2 / inverse if inverse else math.inf

        limits = offset - below**0.5, offset + above**0.5
        return *limits, s2**0.5, b2**0.5, (b2 + s2) ** 0.5, dof(s2, precise), dof(b2 + s2, every)

    def check(self, function, twin=None, tolerance=1e-9):
        """`twin` stands in for `function` on complex numbers, where numpy's has no derivative."""
        result = function(*self.values)
        np.testing.assert_allclose(result.nominal, function(*self.nominals), 1e-12, 1e-12)
        jacobian = self.jacobian(twin or function)
        expected = np.array([self.figures(row) for row in jacobian]).T
        found = np.array([np.ravel(figure) for figure in figures_of(result)])
        scale = max(1.0, np.abs(jacobian).max())
        np.testing.assert_allclose(found[:5], expected[:5], tolerance, tolerance * scale)
        # The dof of a rounding residue means nothing.
        for dof, size in ((5, 2), (6, 4)):
            real = expected[size] > 1e-5 * scale
            np.testing.assert_allclose(
                1 / found[dof][real], 1 / expected[dof][real], 1e3 * tolerance, 1e-9
            )
        return result


def figures_of(value):
    return (*value.bias_limits, *(getattr(value, name) for name in FIGURES[2:]))


def every_kind(lab, rng, shape):
    """One source of each kind, for readings of this shape."""

    def sizes(shape=shape):
        return rng.uniform(0.05, 0.3, shape)

    return [
        lab.source(Bias, 0.1),
        lab.source(Precision, 0.2, dof=9),
        lab.source(Bias, -0.05, 0.2, distribution="rectangular", dof=12),
        lab.source(Bias, 0.1, 0.3),
        lab.source(Bias, 3.0, percent=True, distribution="arcsine"),
        lab.source(Bias, -1.0, 4.0, percent=True, shared=False),
        lab.source(Bias, 0.05, 0.15, shared=False, distribution="triangular"),
        lab.source(Bias, sizes(), shared=False, dof=7),
        lab.source(Bias, -sizes(), sizes()),
        lab.source(Precision, 0.15, dof=4, shared=True),
        lab.source(Precision, 2.0, percent=True, dof=15),
        lab.source(Precision, sizes(), dof=5),
        lab.source(Precision, sizes(shape[-1:]), dof=6),
        lab.source(Precision, 0.1, dof=rng.integers(2, 20, shape)),
        lab.source(Precision, sizes()),
    ]
