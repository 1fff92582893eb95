"""The states that a value can be in, as types.

| state          | nominal      | derivatives                                    | scale      |
|----------------|--------------|------------------------------------------------|------------|
| scalar         | `float`      | `Gradient`, which is empty for an exact value  | any factor |
| array          | `Array`      | `Jacobian`, which may still be on the tape     | 1          |
| delayed array  | `Expression` | `Jacobian`                                     | 1          |
| written array  | `Array`      | `WriteBuffer`, after an assignment `x[i] = y`  | 1          |

The derivatives of a value are `scale` times the gradient or Jacobian. A `Value` is always in one of
the first two states. A `Measured` can be in any, and `_measval_value` brings it to the first two.
Test for a scalar with `type(nominal) is float`: a value never holds a numpy float or a 0-d array.
"""

from typing import TypeAlias

from measval._core.arrays import Array
from measval._core.autodiff.gradient import Gradient
from measval._core.autodiff.jacobian import Jacobian
from measval._core.autodiff.joining import WriteBuffer
from measval._core.autodiff.lazy.expression import Expression

Nominal: TypeAlias = float | Array
Derivatives: TypeAlias = Gradient | Jacobian
StoredNominal: TypeAlias = Nominal | Expression
StoredDerivatives: TypeAlias = Derivatives | WriteBuffer
