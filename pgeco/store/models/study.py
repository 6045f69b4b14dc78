"""The stored summaries of studies."""
