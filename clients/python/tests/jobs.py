"""Jobs that the tests share."""

# Greedy at the paper's parameters, from a NumPy search checked with QuTiP 4.7.
GREEDY_PHOTONS = 0.2719762078215624


def greedy(**tables):
    return {
        "model": {"coupling": 0.1},
        "time": {"total": 15, "step": 0.2},
        "search": {"method": "greedy"},
        "report": {"plots": False},
        **tables,
    }


def lasting(seconds, **tables):
    """A search that uses all its time."""
    return greedy(time={"total": 60, "step": 0.2}, search={"method": "auto", "time_limit": seconds}, **tables)
