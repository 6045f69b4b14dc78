"""Driving a study's trips, a part at a time, into its folder."""
