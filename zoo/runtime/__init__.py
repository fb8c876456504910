"""What the machine and the libraries ask for: caches, safe writes, limits, workers, and the two PyMC stacks."""
