import ast
import subprocess
import sys
from pathlib import Path

import emsgeo

PACKAGE = Path(emsgeo.__file__).parent
CORE = {
    "arrays",
    "errors",
    "files",
    "layout",
    "limits",
    "parameters",
    "progress",
    "service",
    "threads",
}
ORDER = [
    CORE,
    {"inputs"},
    {"network"},
    {"travel"},
    {"problem", "plan"},
    {"queueing"},
    {"solvers"},
    {"models"},
    {"evaluation"},
    {"output"},
    {"study"},
    {"console", "cli", "__main__", "__init__"},
]
RANK = {name: rank for rank, names in enumerate(ORDER) for name in names}
# A matrix is read straight into the array type that routing also fills.
PLAIN_DATA = {"emsgeo.travel.times"}


def imports(node):
    """Modules imported when the code runs, which leaves out `if TYPE_CHECKING:`."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    if isinstance(node, ast.ImportFrom):
        whole = node.module == "emsgeo"
        yield from (f"emsgeo.{a.name}" for a in node.names) if whole else [node.module]
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def all_imports():
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in imports(ast.parse(path.read_text("utf-8"))):
            yield path.name, place, module


def test_imports_run_one_way():
    backwards = [
        (place, file, module)
        for file, place, module in all_imports()
        if module.startswith("emsgeo.")
        and module not in PLAIN_DATA | {"emsgeo.__version__"}
        and RANK[module.split(".")[1]] > RANK[place]
    ]
    assert not backwards


def test_only_the_solvers_speak_to_pulp_and_highs():
    users = {p for _, p, module in all_imports() if module.split(".")[0] in ("pulp", "highspy")}
    assert users == {"solvers"}


def test_models_know_nothing_of_files_or_maps():
    code = (
        "import sys, emsgeo.models as m; [m.model_class(name) for name in m.REGISTRY]; "
        "print(*{'geopandas', 'shapely', 'folium', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
