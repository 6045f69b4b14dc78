"""The paper's experiment: random trips under every truck and payload, their ratios, and what explains them."""
