"""Many runs or analyses: workers and checkpoints."""
