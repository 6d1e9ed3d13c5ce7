"""
An external simulator, with a checkpoint and Dask
=================================================

Long studies get interrupted, and some runs fail. No finished run needs to be made twice.
"""

# %%
# The simulator is another program. This one needs a licence file for half of its runs.
import subprocess
import sys
import tempfile
from pathlib import Path

import openturns as ot
from distributed import Client, LocalCluster
from openturns.viewer import View

import otqlhs

SIMULATOR = """
import os, sys
wind, waves = map(float, sys.argv[1:])
if wind > 0.5 and not os.path.exists("licence"):
    sys.exit(1)
print(wind**2 + waves)
"""
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
(folder / "simulator.py").write_text(SIMULATOR)


def simulate(point):
    command = [sys.executable, "simulator.py", *map(repr, point)]
    finished = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    if finished.returncode:
        raise RuntimeError("the simulator stopped")
    return float(finished.stdout)


# %%
# Save the design first: the checkpoint belongs to it.
ot.RandomGenerator.SetSeed(0)
experiment = otqlhs.RandomQuantizationExperiment(ot.GumbelCopula(2.0), 10, draw="balanced")
experiment.generateDesign(replications=3).save(folder / "design.json")


# %%
# For a real cluster, give ``Client`` its scheduler's address. Nothing else changes.
def run_study():
    design = otqlhs.Design.Load(folder / "design.json")
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        return design, design.evaluate(simulate, client.get_executor(), folder / "runs.jsonl")


try:
    run_study()
except otqlhs.EvaluationError as error:
    print(error)

# %%
# Once the cause is mended, the same call makes only the missing runs. The exact mean is 5/6.
(folder / "licence").touch()
design, outputs = run_study()
print(design.computeMean(outputs), design.computeMeanConfidenceInterval(outputs))
view = View(experiment.drawCells(design))
scratch.cleanup()
View.ShowAll()
