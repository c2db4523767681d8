import gc
import os

# Set before NumPy and torch load: the thread count changes the last digits.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"

# At Python's default, a tenth of the time goes into searching the libraries' objects for garbage.
gc.set_threshold(50_000, 20, 20)
