"""Roads that users draw: a line layer as a whole network, and edits as a patch on any network's source."""
