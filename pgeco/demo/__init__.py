"""A made-up hill town, for trying pgeco without any download."""
