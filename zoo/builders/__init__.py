"""The PyMC parts that designs share: priors, random effects, the interaction matrix and the likelihood."""
