"""A fleet's own trucks, their calibration, loads, rounds and a day's trips."""
