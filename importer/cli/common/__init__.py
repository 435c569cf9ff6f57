"""What all the commands share: options, help pages, the terminal and Ctrl-C."""
