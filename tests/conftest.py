"""What every test shares: one BLAS thread, a cache of its own, and repeatable Hypothesis draws."""

import os

import pytest
from hypothesis import HealthCheck, settings

# Set before numpy loads. The matrices are small, and test workers with many threads each fight for the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"

settings.register_profile(
    "symwave", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("symwave")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYMWAVE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
