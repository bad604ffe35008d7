"""Check the claims of all five papers, and redraw their figures.

python experiments/run_all.py [FOLDER]
"""

import constant_harvest
import gause
import linear_theory
import output
import sick_predator
import two_predators

if __name__ == "__main__":
    # The slowest comes last.
    for paper in (gause, sick_predator, constant_harvest, linear_theory, two_predators):
        paper.main()
    print(f"\nThe tables and figures are in {output.folder().resolve()}")
