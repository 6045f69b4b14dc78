"""The panel in which a user clicks two points and sees the greenest route."""
