"""Install the wheel, the sdist and the git URL, each alone, and run the README from elsewhere."""

import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHECK = """
import doctest, importlib.resources, sys
import otqlhs, otqlhs.usecases
assert otqlhs.__file__.startswith(sys.prefix), otqlhs.__file__
files = importlib.resources.files("otqlhs")
assert (files / "py.typed").is_file()
assert list((files / "_analysis/report/templates").iterdir())
failed, tried = doctest.testfile("README.rst", module_relative=False, optionflags=doctest.ELLIPSIS)
sys.exit(failed or not tried)
"""


def check(requirement, folder):
    """Install into an empty environment, and run the README's example there."""
    venv.create(folder, with_pip=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", requirement], cwd=folder, check=True)
    shutil.copy(ROOT / "README.rst", folder)
    subprocess.run([python, "-c", CHECK], cwd=folder, check=True)
    shutil.rmtree(folder)
    print("Installed and ran:", requirement)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch).resolve() / "dist"
        command = [sys.executable, "-m", "build", "--outdir", built, ROOT]
        subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        for each in [*built.iterdir(), f"git+{ROOT.as_uri()}"]:
            check(each, built.with_name("environment"))
