"""The ecology: one small file a model.

Each function is NumPy for a single community, and its arguments name the parameters. `zoo.growth`
runs it on many communities at once, as numbers, PyTensor graphs or symbols.
"""
