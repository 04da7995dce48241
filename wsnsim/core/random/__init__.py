"""Random numbers that depend on their address alone, and the generator behind them."""
