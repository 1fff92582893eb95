"""The mean velocity in a pipe from a Pitot traverse (ASME PTC 19.1-2005, Example 10-1).

There are ten equal-area points on each of four radii, and 60 readings at each point.
Only the random part is worked here.
"""

import numpy as np

from measval import Measured

count = 60
means = [
    [5.31, 5.46, 5.55, 5.63, 5.65, 5.69, 5.73, 5.74, 5.76, 5.72],
    [5.27, 5.53, 5.61, 5.68, 5.74, 5.77, 5.79, 5.76, 5.75, 5.80],
    [5.21, 5.25, 5.37, 5.47, 5.58, 5.62, 5.65, 5.65, 5.70, 5.70],
    [5.00, 5.16, 5.31, 5.42, 5.50, 5.55, 5.63, 5.65, 5.65, 5.67],
]
deviations = [
    [1.21, 1.06, 1.03, 1.21, 1.29, 1.09, 0.81, 1.00, 1.15, 0.81],
    [1.31, 1.61, 1.36, 1.31, 1.06, 1.26, 1.03, 0.93, 1.34, 1.45],
    [1.61, 1.78, 1.89, 1.84, 1.65, 1.09, 1.43, 1.18, 1.36, 1.00],
    [1.41, 1.65, 1.26, 1.80, 2.04, 1.74, 1.61, 2.14, 1.43, 1.54],
]
points = Measured(means, "ft/s", precision=deviations / np.sqrt(count), dof=count - 1, name="V")

radii = points.mean(axis=1)
for number, V in enumerate(radii, start=1):
    print(f"radius {number}: {V.nominal:.3f} ft/s, S = {V.precision:.4f}")

pipe = radii.mean()
print(f"pipe: {pipe.nominal:.3f} ft/s, S = {pipe.precision:.4f}, dof = {pipe.dof:.0f}")
