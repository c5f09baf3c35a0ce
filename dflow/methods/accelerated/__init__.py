"""The default method: anchored primal-dual balancing, with heights levelled by folding the network."""
