"""The page that tells what a study found."""
