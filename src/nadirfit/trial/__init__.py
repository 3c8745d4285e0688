"""A plan and its files to one validated `Trial` (`types`). `read` has the steps in order.

1. `sources` opens each file, through `formats`, as a `table` of text. `ids`, `numbers`, `dates`,
   `times` and `status` read its columns, and `selection` applies `where`.
2. `patients` gives a row a patient, and `overall` their overall survival.
3. `scans` gives a change a scan: `rows` chooses them, `sizes` finds the baselines, and `lesions`,
   `fragments` and `sums` add up single lesions.
4. `recist` derives progression, and `follow_up` keeps the scans up to it.
5. `assemble` adds the `covariates`, as the `matrices` of the plan's `formulas`.

`plausibility` and `adequacy` only check. Every step reports to one `ledger`.
`draft` goes the other way, from files to a first plan.
"""
