"""Reading and writing files. Nothing here knows about networks or routes."""
