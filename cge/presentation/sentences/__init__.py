"""Say in words what a policy is, and what it does."""
