def growth(n, a, K, b):
    """Recruits per spawner in a stock of `n`."""
    return a / (1 + (n / K) ** b)
