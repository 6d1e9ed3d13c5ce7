"""
An external simulator
=====================

A wrapper to copy: a folder per run, an input template, a time-out and output parsing. Long studies
get interrupted, and some runs fail. No finished run is made twice.
"""

# %%
# This program stands for your simulator. It diverges in the strongest winds.
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openturns as ot
from openturns import coupling_tools
from openturns.viewer import View

import otqlhs

SIMULATOR = """
import sys
wind, waves = (float(line.split("=")[1]) for line in open("input.txt"))
if wind > 0.9:
    sys.exit("the solver diverged")
open("output.txt", "w").write(f"converged\\nload = {wind**2 + waves}\\n")
"""
scratch = tempfile.TemporaryDirectory()
study = Path(scratch.name)
(study / "simulator.py").write_text(SIMULATOR)
(study / "template.txt").write_text("wind = @WIND@\nwaves = @WAVES@\n")


# %%
# The wrapper raises when anything goes wrong, and the program's last words become the cause.
def simulate(point):
    folder = study / otqlhs.GetRunName()
    folder.mkdir(exist_ok=True)
    result = folder / "output.txt"
    result.unlink(missing_ok=True)  # so that an earlier attempt cannot answer for this one
    tokens = ["@WIND@", "@WAVES@"]
    coupling_tools.replace(str(study / "template.txt"), str(folder / "input.txt"), tokens, point)
    subprocess.run(
        [sys.executable, study / "simulator.py"],
        cwd=folder,
        timeout=60,
        check=True,
        capture_output=True,
    )
    return {"load": coupling_tools.get_value(str(result), token="load =")}


# %%
# Save the design first, so that a new process can go on with it. Threads are enough to drive other
# programs. On a cluster, pass Dask's ``client.get_executor()`` instead.
ot.RandomGenerator.SetSeed(0)
experiment = otqlhs.BlockQuantizationExperiment(ot.GumbelCopula(2.0), 30)
experiment.generateDesign().save(study / "design.json")

design = otqlhs.Design.Load(study / "design.json")
with ThreadPoolExecutor(2) as pool:
    outputs = design.evaluate(simulate, pool, study / "runs.jsonl", onFailure="nan")
failed = np.isnan(outputs)[:, 0]
print("failed runs:", np.flatnonzero(failed))

# %%
# Calling again would retry only those. They fail for good, so go on without them. The mean is then
# that of the runs that converge, and is lower than the true 5/6.
kept, loads = design.dropFailedRuns(outputs)
print("given success:", kept.computeMean(loads))

# %%
# The load is known to lie in [0, 2], which bounds the true mean.
bounds = [design.computeMean(np.nan_to_num(outputs, nan=end))[0] for end in (0.0, 2.0)]
print("the mean lies in about", np.round(bounds, 2))
view = View(experiment.drawCells(kept))
scratch.cleanup()
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Make the simulator sleep for a second, press Ctrl-C in mid-study, and start again in the same
#    folder. Count the lines of the checkpoint.
# 2. Misspell the name of the program. How many runs are made before the error?
# 3. Make it hang in place of diverging, and lower the time-out.
