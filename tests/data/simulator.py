"""An external program that knows nothing of otqlhs, and prints as Fortran does."""

import csv
import sys

if __name__ == "__main__":
    with open(sys.argv[1], newline="") as runs, open(sys.argv[2], "w") as results:
        print(" SIMULATOR OUTPUT, ONE LINE PER RUN\n\n    RUN   level", file=results)
        for row in reversed(list(csv.DictReader(runs))):
            level = float(row["n"]) + 4 * float(row["slope"])
            print(f"{row['run']:>7}  {level:16.8E}".replace("E", "D"), file=results)
