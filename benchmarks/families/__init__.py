"""Problems from outside the paper, each as a model file and as a CasADi statement for IPOPT.

A third of them are held out: they were written down before rmodel solved any at a benchmark's size, and nothing in
rmodel may be tuned on them. One that has led to a change joins the others, and a new one takes its place.
"""

from benchmarks.families import dense, fields, paths
from benchmarks.families.family import Family
from benchmarks.families.held_out import statements

FAMILIES: dict[str, Family] = {
    family.name: family for module in (paths, fields, dense, statements) for family in module.FAMILIES
}
