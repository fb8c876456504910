"""What pages and reports say of focal rows."""

from zoo.problem import Words

GROWTH = "$`g`$ is the model's growth per head, $`n_{t+1} / n_t`$."
_SYMBOLS = f"Here $`y`$ is the offspring of one individual among $`n`$ neighbours, and {GROWTH}"
WORDS = Words(
    title="offspring and neighbours",
    observations="the offspring of focal individuals",
    likelihood=lambda entry, noisy: (_SYMBOLS, "g(n)", []),
    meanings={"sigma_group": "standard deviation of the groups' effects on the log scale"},
)
