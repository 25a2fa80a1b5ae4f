"""Random numbers that are the same on every interpreter."""

import math


class Random:
    def __init__(self, seed=1):
        self._state = seed * 7919 + 1

    def uniform(self, low=0.0, high=1.0):
        self._state = self._state * 48271 % 2147483647
        # 23 bits, which a 32-bit float holds exactly.
        return low + (high - low) * (((self._state >> 8) + 0.5) / (1 << 23))

    def gauss(self, mean=0.0, sigma=1.0):
        radius = math.sqrt(-2 * math.log(self.uniform()))
        return mean + sigma * radius * math.cos(2 * math.pi * self.uniform())
