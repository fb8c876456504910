"""What pages and reports say of stocks and recruits."""

from dataclasses import replace

from zoo.designs.focal import words as focal

_SYMBOLS = f"Here $`y`$ is the recruits of a stock $`n`$, and {focal.GROWTH}"
WORDS = replace(
    focal.WORDS,
    title="stock and recruits",
    observations="recruitment against parent stock",
    meanings=focal.WORDS.meanings | {"rho": "correlation between the errors of one year class and the next"},
    likelihood=lambda entry, noisy: (_SYMBOLS, r"n \, g(n)", []),
)
