"""What households face under a policy, and what they then buy."""
