"""Send jobs to a Casimir daemon, and get schedules back as NumPy arrays.

    import casimir
    result = casimir.Client().run({"model": {"coupling": 0.1}, "time": {"total": 15}})
    print(result.photons, result.bits)

`Client` blocks, also inside a notebook. `AsyncClient` has the same calls as coroutines.
"""

from casimir._async_client import AsyncClient
from casimir._calibrate import Probe
from casimir._client import Client
from casimir._credentials import Credentials
from casimir._errors import CasimirError, CasimirWarning, UnavailableError, WaitTimeoutError
from casimir._job import Job, load
from casimir._result import Objective, Result, Sweep
from casimir._status import Status
from casimir._values import with_unit

__all__ = [
    "AsyncClient",
    "CasimirError",
    "CasimirWarning",
    "Client",
    "Credentials",
    "Job",
    "Objective",
    "Probe",
    "Result",
    "Status",
    "Sweep",
    "UnavailableError",
    "WaitTimeoutError",
    "load",
    "with_unit",
]
