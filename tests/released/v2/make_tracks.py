"""Writes tracks.npz: the image coordinates of 150 points on three rigid bodies, in 12 frames."""

import numpy as np

generator = np.random.RandomState(0)
bodies = [
    generator.normal(size=(50, 3)) @ generator.normal(size=(3, 24)) + 3 * generator.normal(size=24)
    for _ in range(3)
]
np.savez("tracks.npz", X=np.vstack(bodies) + generator.normal(size=(150, 24)))
