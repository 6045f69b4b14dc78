"""From a finished folder's rows to means, intervals and regressions."""
