import ast
import re
import subprocess
import sys
from functools import cache as cache_result
from pathlib import Path

import networkx as nx

import emsgeo
from emsgeo.network import cache

PACKAGE = Path(emsgeo.__file__).parent
PAGE = (PACKAGE.parent / "docs" / "architecture.md").read_text("utf-8")
ORDER = [
    *(set(re.findall(r"`(\w+)/`", row)) for row in re.findall(r"(?m)^\| (`\w+/`.*?) \|", PAGE)),
    {"__main__", "__init__"},
]
RANK = {name: rank for rank, names in enumerate(ORDER) for name in names}


def imports(node):
    """Every module that is imported, inside functions and for typing too."""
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


@cache_result
def import_graph():
    """File to file. The package's own front page is imported only for its version."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    del files["emsgeo"]
    graph = nx.DiGraph()
    for path in files.values():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path.name} has a relative import"
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                names = [name if name in files else node.module for name in inner]
            graph.add_edges_from((path, files[name]) for name in names if name in files)
    for package, path in files.items():
        if (stub := path.with_suffix(".pyi")).exists():  # It lists what is imported on first use.
            for node in ast.parse(stub.read_text("utf-8")).body:
                graph.add_edge(path, files[f"{package}.{node.module}"])
    return graph


def test_no_modules_import_in_a_circle():
    circles = [part for part in nx.strongly_connected_components(import_graph()) if len(part) > 1]
    assert not [sorted(path.name for path in circle) for circle in circles]


def test_a_change_to_any_file_behind_a_cached_result_changes_its_key(monkeypatch):
    graph = import_graph()
    users = set(graph.predecessors(PACKAGE / "network" / "cache.py"))
    writers = {path for path in users if "content_key(" in path.read_text("utf-8")}
    behind = writers.union(*(nx.descendants(graph, path) for path in writers))
    assert {"routes.py", "tags.py", "numbers.py", "errors.py"} <= {path.name for path in behind}
    read, version = Path.read_bytes, cache._code_version.__wrapped__
    before = version()
    for edited in [*behind, PACKAGE / "__init__.py"]:
        monkeypatch.setattr(Path, "read_bytes", lambda p, e=edited: read(p) + b"#" * (p == e))
        assert version() != before, edited


def test_imports_run_one_way():
    backwards = [
        (place, file, module)
        for file, place, module in all_imports()
        if module.startswith("emsgeo.")
        and module != "emsgeo.__version__"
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
