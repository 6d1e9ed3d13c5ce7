"""The shape of the package."""

import ast
from pathlib import Path

from support import run_python

import otqlhs

ROOT = Path(otqlhs.__file__).parent
# Each imports only from those before it.
LAYERS = [
    "_common",
    "_tables",
    "_runs",
    "_designs.quantization",
    "_designs.inputs",
    "_designs.drawn",
    "_designs.experiments",
    "_designs",
    "_analysis.kriging",
    "_analysis.study",
    "_analysis.storage",
    "_analysis.answers",
    "_analysis.estimator",
    "_analysis.screening",
    "_analysis.report",
    "_analysis",
    "_migrations",
    "usecases",
    "",
]
ON_ARRAYS_ALONE = ("_designs.quantization", "_analysis.kriging")


def layer_of(modules):
    return next(layer for layer in LAYERS if ".".join(modules).startswith(layer))


def imports_of(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_run_one_way():
    for path in ROOT.rglob("*.py"):
        layer = layer_of(path.relative_to(ROOT).parts)
        for package, *modules in imports_of(path):
            if package == "otqlhs":
                assert LAYERS.index(layer_of(modules)) <= LAYERS.index(layer), path
            assert package != "openturns" or layer not in ON_ARRAYS_ALONE, path


def test_importing_loads_no_extra():
    loaded = run_python("import sys, otqlhs, otqlhs.usecases; print(*sys.modules)").split()
    assert "otqlhs" in loaded
    assert not {"matplotlib", "pandas", "dask", "distributed", "tqdm"} & set(loaded)


def test_a_script_without_its_extra_names_it():
    code = """
        import runpy, sys
        sys.modules["matplotlib"] = None
        sys.path.insert(0, "python")
        try:
            runpy.run_path("python/demo.py")
        except SystemExit as error:
            print(error)
        """
    assert ".[studies]" in run_python(code, cwd=Path(__file__).parents[1])


def test_the_reference_lists_every_public_name():
    reference = (Path(__file__).parents[1] / "doc" / "api.rst").read_text(encoding="utf-8")
    assert [name for name in otqlhs.__all__ if f":: {name}" not in reference] == []
