"""SciPy's special functions, imported on first use."""

from types import ModuleType


def special() -> ModuleType:
    """The module `scipy.special`, which is slow to import and which most base cases never need."""
    import scipy.special

    return scipy.special
