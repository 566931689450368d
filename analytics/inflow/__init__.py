"""One model of a DMA's expected inflow, and one account of the steps in it.

Read in this order: `pattern`, `day`, `model`, `account`, `bookkeeping`, `pairing`.
`tuning` has the constants.
"""
