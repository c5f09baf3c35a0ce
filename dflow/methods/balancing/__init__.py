"""The papers' local methods: queues at the ends of every edge, balanced round by round."""
