"""Write the lessons of the course as notebooks. Nothing is run."""

import argparse
import shutil
from pathlib import Path

from sphinx_gallery.notebook import python_to_jupyter_cli

LESSONS = sorted(Path(__file__).parents[1].glob("doc/examples/plot_[1-6]_*.py"))


def write_notebooks(folder: Path) -> list[Path]:
    """Write one notebook for each lesson, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    notebooks = []
    for lesson in LESSONS:
        # The converter writes beside the script.
        script = folder / lesson.name.replace("plot_", "lesson_")
        shutil.copy(lesson, script)
        python_to_jupyter_cli([str(script)])
        script.unlink()
        notebooks.append(script.with_suffix(".ipynb"))
    return notebooks


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/notebooks"), help="where they go")
    out = parser.parse_args().out
    print(f"{len(write_notebooks(out))} notebooks are in {out}")
