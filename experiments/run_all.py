"""Check the claims of all five papers, redraw their figures, look beyond equilibria, and fit data.

python experiments/run_all.py [FOLDER]
"""

import constant_harvest
import gause
import hare_lynx
import harvest_threshold
import learned_response
import linear_theory
import long_run
import output
import sick_predator
import two_predators

if __name__ == "__main__":
    # The slowest comes last.
    for paper in (gause, sick_predator, constant_harvest, linear_theory, two_predators):
        paper.main()
    harvest_threshold.main()
    long_run.main()
    hare_lynx.main()
    learned_response.main()
    print(f"\nThe tables and figures are in {output.folder().resolve()}")
