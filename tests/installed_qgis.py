"""The QGIS under test: the system's, or the conda environment that EMSGEO_TEST_QGIS names."""

import json
import os
import subprocess
from pathlib import Path

PREFIX = Path(os.environ.get("EMSGEO_TEST_QGIS", "/usr"))
DESKTOP, PYTHON = PREFIX / "bin" / "qgis", PREFIX / "bin" / "python3"

_ACTIVATE = """
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script" >&2; done
python3 -c 'import json, os; print(json.dumps(dict(os.environ)))'
"""


def qgis_environment(base):
    """`base`, as QGIS gets it from its launcher. The tests' own GDAL must not see these paths."""
    environment = {name: value for name, value in base.items() if name != "PYTHONPATH"}
    environment["PATH"] = f"{PYTHON.parent}:/usr/bin:/bin"  # QGIS takes the first python3 here.
    if not (PREFIX / "conda-meta").is_dir():
        return environment
    environment["CONDA_PREFIX"] = str(PREFIX)
    return json.loads(subprocess.check_output(["bash", "-c", _ACTIVATE], env=environment))
