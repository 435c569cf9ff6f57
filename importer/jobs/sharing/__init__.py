"""One job on many workers: its owner offers chunks of it, and idle workers decide them."""
