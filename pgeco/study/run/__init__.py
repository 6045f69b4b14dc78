"""Planning a study against the database, and driving its trips."""
