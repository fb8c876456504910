"""What pages and reports say of a community."""

from zoo.problem import Words

_SYMBOLS = "Here $`y`$ is what was recorded with effort $`E`$, and $`w`$ is the latent abundance."
WORDS = Words(
    title="counts of many species at many sites",
    observations="abundance through time",
    likelihood=lambda entry, noisy: (_SYMBOLS, "w", []),
    process_noise="Abundance had multivariate normal process noise, with the covariance Sigma between species.",
    meanings={"sigma_process": "standard deviation of a species' noise in abundance, apart from any shared factors"},
)
