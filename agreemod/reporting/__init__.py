"""The report: which analyses to run, and how to write them up."""
