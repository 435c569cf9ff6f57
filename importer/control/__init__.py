"""What an operator can see of jobs and servers, and do to them."""
