"""Enlarges any number of channels by one local regression on the guide's colours, whose sums they all share."""
