"""The papers' experiments, run again with dflow."""
