"""Queue items at work: the prio and bulk runners, and the loop around them."""
