"""Settings that keep the suite fast."""

import gc
import os

# The workers already fill the cores, so a library's own threads would only spin.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# Imports and collection make many objects and little garbage, so sweep seldom and pass them over.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()
