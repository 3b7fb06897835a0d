"""Seeded random draws that do not depend on what was drawn before."""

import zlib
from typing import Any

import numpy as np


class Seeds:
    """Gives each (seed, run, purpose, counter) its own stream.

    A process that restarts between two steps therefore draws what an uninterrupted one would.
    """

    def __init__(self, seed: int, run: int = 0) -> None:
        self.seed = seed
        self.run = run
        self._streams: dict[str, tuple[np.random.Generator, Any]] = {}

    def rng(self, purpose: str, counter: int = 0) -> np.random.Generator:
        """The stream for this key. It is valid until the next call with the same purpose."""
        # Moving one Philox generator is several times cheaper than building a new one per pair.
        if purpose not in self._streams:
            key = (self.run, zlib.crc32(purpose.encode()))
            bits = np.random.Philox(np.random.SeedSequence(self.seed, spawn_key=key))
            self._streams[purpose] = np.random.Generator(bits), bits.state
        generator, state = self._streams[purpose]
        state["state"]["counter"][2] = counter
        generator.bit_generator.state = state
        return generator

    def coin(self, serial: int) -> int:
        """Which member of proposal ``serial`` is treated in a rehearsal or a simulation: 0 or 1."""
        return int(self.rng("coin", serial).random() < 0.5)
