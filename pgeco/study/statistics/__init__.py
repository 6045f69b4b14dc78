"""From a finished folder's rows to ratios, means and regressions."""
