"""Answers that suit any fit: summaries, equilibria, invasion, simulation and ranking."""
