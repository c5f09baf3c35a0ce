"""dflow against its peers, on the same cases in one run: `python -m scripts.benchmark --help`."""
