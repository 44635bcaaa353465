"""Settings shared by the tests, the doctests and the notebook checks."""

import os

from hypothesis import settings

os.environ["TQDM_DISABLE"] = "1"  # a busy machine must not add a progress bar to a notebook's output
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests already use a process for each CPU

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
