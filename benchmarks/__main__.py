"""`python -m benchmarks [NAME ...]`: run the `bench_*` functions of the `bench_*.py` modules."""

import argparse
import os
import pkgutil
import platform
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

from benchmarks.harness import HEADER, Row, table_line
from emsgeo.core.errors import EmsgeoWarning, suggestion

PREFIX = "bench_"
Benchmark = Callable[[], Iterable[Row]]


def _groups() -> list[str]:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [module.name.removeprefix(PREFIX) for module in modules if module.name[:6] == PREFIX]


def _benchmarks_of(group: str) -> dict[str, Benchmark]:
    module = import_module(f"benchmarks.{PREFIX}{group}")
    return {
        f"{group}.{name.removeprefix(PREFIX)}": function
        for name, function in vars(module).items()
        if name.startswith(PREFIX) and callable(function)
    }


def _chosen(names: list[str], refuse: Callable[[str], None]) -> dict[str, Benchmark]:
    chosen: dict[str, Benchmark] = {}
    for name in names or _groups():
        group = name.partition(".")[0]
        if group not in _groups():
            refuse(f'There is no benchmark "{group}". {suggestion(group, _groups())}')
        found = _benchmarks_of(group)
        if name != group and name not in found:
            refuse(f'There is no benchmark "{name}". {suggestion(name, found)}')
        chosen |= found if name == group else {name: found[name]}
    return chosen


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as siting or siting.mclp")
    parser.add_argument("--list", action="store_true", help="name the benchmarks and run none")
    arguments = parser.parse_args()
    chosen = _chosen(arguments.names, parser.error)
    if arguments.list:
        print("\n".join(chosen))
        return 0
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    warnings.simplefilter("ignore", EmsgeoWarning)
    print(HEADER, flush=True)
    failed = []
    for name, benchmark in chosen.items():
        try:
            for row in benchmark():
                print(table_line(row), flush=True)
                if not row.passed:
                    failed.append(row.work)
        except Exception:  # One broken benchmark must not cost the others' results.
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"Missed or failed: {'; '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
