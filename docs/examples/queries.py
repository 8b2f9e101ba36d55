"""Prints a table of points near the B-spline of spline.txt: queries.py COUNT."""

import random
import sys

random.seed(1)
print("qx,qy,qz")
for _ in range(int(sys.argv[1])):
    u = 2 * random.random()
    v = max(u - 1, 0) ** 3
    on_curve = 3 * u - 1.5 * u**2 + 0.5 * u**3, 6 * u - 4.5 * u**2 + u**3 - 2 * v, 1.5 * u**2 - u**3 + 2 * v
    print(*(f"{value + random.uniform(-0.2, 0.2):.6f}" for value in on_curve), sep=",")
