"""`python -m pgeco` is the command line."""

from pgeco.cli import main

if __name__ == "__main__":
    main(prog_name="pgeco")
