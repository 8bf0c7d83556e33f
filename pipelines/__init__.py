"""All input and output: readers, storage, the stages, the report and the command line."""

import os

# The stages run their own threads. BLAS threads on top of those only spin, and add in an order of their own.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
