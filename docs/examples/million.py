"""Writes the million decays of docs/tutorial.md: t.npy, and y.npy with a curve a row."""

import numpy as np

random = np.random.default_rng(1)
t = np.linspace(0, 6, 16)
k = random.uniform(0.5, 1.5, (1_000_000, 1))
y = random.normal(10 * np.exp(-k * t) + 0.5, 0.1).astype("float32")

y[1000:1003] = np.nan  # never measured
y[5000:5002] = 0  # a dead detector
y[7000] = random.normal(0.5, 0.1, len(t))  # background alone
y[9000, 5] += 5  # a spike

np.save("t.npy", t)
np.save("y.npy", y)
