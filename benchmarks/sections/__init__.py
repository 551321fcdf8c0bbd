"""The parts of a benchmark run. Each is a function from a `Plan` to a `Report`."""
