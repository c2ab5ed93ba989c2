import subprocess
import sys

import numpy as np
import scipy


def test_the_libraries_versions_are_found_without_importing_them():
    script = (
        "import sys; from healthsim_cli.version import library_versions; "
        "print(*library_versions().values(), 'scipy' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [np.__version__, scipy.__version__, "False"]
