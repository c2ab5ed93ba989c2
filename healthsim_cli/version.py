"""The version of healthsim, and those of the libraries that its numbers depend on."""

__version__ = "0.2.1"


def library_versions() -> dict[str, str]:
    """The versions of NumPy and SciPy. Another version may draw or round a number differently."""
    return {name: _version_of(name) for name in ("numpy", "scipy")}


def _version_of(library: str) -> str:
    """A library's version, without importing it where that can be helped."""
    import sys
    from importlib import import_module, metadata

    try:
        return sys.modules[library].__version__ if library in sys.modules else metadata.version(library)
    except metadata.PackageNotFoundError:
        return import_module(library).__version__
