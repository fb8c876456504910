"""Calling, tracing and vetting growth functions: the zoo's and users' own."""
