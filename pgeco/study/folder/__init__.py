"""The files of a study: writing them whole, and reading them back."""
