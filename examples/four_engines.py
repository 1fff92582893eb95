"""The total thrust of four engines (AEDC-TR-73-5, section 8.2.2).

Engines rated on one stand share its bias, which adds. Their scatter is independent.
"""

from measval import Bias, Measured

stand = Bias("36 lbf", name="test stand")
one_stand = sum(Measured(20_000, "lbf", sources=[stand], precision=75, dof=27.8) for _ in range(4))
four_stands = sum(Measured(20_000, "lbf", bias=36, precision=75, dof=27.8) for _ in range(4))

for where, F in [("one stand", one_stand), ("four stands", four_stands)]:
    U = F.uncertainty("additive")
    print(f"{where}: B = {F.bias:.0f}, S = {F.precision:.0f}, dof = {F.dof:.1f}, U = {U:.0f} lbf")
