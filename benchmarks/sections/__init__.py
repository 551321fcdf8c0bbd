"""The parts of a benchmark run. Each has `run(plan)`, which gives a `Report`."""
