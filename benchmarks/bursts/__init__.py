"""How the burst detector does on real inflow, after what real meters and towns do to it.

Each DMA of a series is replayed by itself. A *trial* is one DMA, one transform and one seed: a
replay with nothing planted, and one or more with a 72-hour burst every four weeks. All of them get
the same faults and the same noise, so they differ only by the bursts.

| module | job |
| --- | --- |
| `inflows` | Reads a series, and gives each DMA's mean, noise and night flows |
| `planting` | Chooses when bursts begin, and adds them |
| `transforms` | What meters and towns do, each with its strength |
| `detector` | Replays readings, and gives the alerts as a receiver sees them |
| `outcomes` | What became of each planted burst, and which alerts were phantoms |
| `trials` | Decides which replays are made, and makes them |
| `scores` | Pools trials into figures, and says what each figure means |
| `findable` | Checks the smallest findable burst that a DMA states |
| `town` | A simulated town with overlapping leaks |
| `choose` | Chooses constants of the detector with each DMA left out in turn |
| `report` | Prints the figures |

From Python:

    inflows = read_inflows(path, "Europe/Rome")
    trials = run_trials(inflows, Plan(transforms=("untouched", "see_saw"), seeds=(1,)))
    scores = scores_by_series(trials)

`score_of` pools any other choice of trials, such as all but those of one series. `run_trials` takes
another detector, and keeps nothing from one call to the next.

Real series hold real bursts that nobody labelled. So not every alert with nothing planted is false.
"""
