"""Leong, Shor and Stein's rerouting by min-cost flows."""
