"""Real servers on loopback, and the neighbours of a worker: for the tests, the demo and the benchmarks."""
