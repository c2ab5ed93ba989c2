"""The version of healthsim, and those of the libraries that its numbers depend on."""

import re
import sys
from contextlib import suppress

__version__ = "0.2.2"


def library_versions() -> dict[str, str]:
    """The versions of NumPy and SciPy. Another version may draw or round a number differently."""
    return {name: _version_of(name) for name in ("numpy", "scipy")}


def _version_of(library: str) -> str:
    """A library's version, without importing it where that can be helped."""
    from importlib import import_module, metadata

    if library not in sys.modules:
        with suppress(metadata.PackageNotFoundError):
            # `metadata.version` would parse the whole file, which for SciPy holds a thousand lines of licences.
            text = metadata.distribution(library).read_text("METADATA") or ""
            if found := re.search(r"^Version: (\S+)", text, re.MULTILINE):
                return found[1]
    return import_module(library).__version__
