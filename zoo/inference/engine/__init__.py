"""Evaluate a PyMC model's graph and its gradient, with nothing compiled for that model.

Compiling a graph with PyTensor takes from 8 seconds to over a minute for each model structure. Here the
graph is instead flattened, in milliseconds, into a list of vector instructions (`lowering`, `tape`) for
one interpreter that Numba compiles once (`machine`). `support` says which graphs it can take.
"""
