"""One script for each published figure. Run them from the top of the checkout: python -m benchmarks.NAME"""
