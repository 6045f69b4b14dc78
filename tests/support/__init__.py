"""What several test modules use to make data and to check answers."""
