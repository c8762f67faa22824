"""Many runs: planning, executing and resuming them."""
